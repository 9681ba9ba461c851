# Add an empty dashboard, choose Edit > Raw configuration editor, and paste this in.
# Replace every bed_1 with the start of your bed's entity ids, such as sam_s_bed.
# The cards for answering and for limits appear only with remote_control = true under [alerts].
views:
  - title: Bed
    path: bed
    type: sections
    max_columns: 3
    sections:
      - type: grid
        cards:
          - {type: heading, heading: Now, icon: mdi:bed}
          - type: markdown
            content: |
              {% set priority = 'sensor.bed_1_alert_priority' -%}
              {% set alerts = state_attr(priority, 'alerts') -%}
              {% set paused_min = states('sensor.bed_1_pause_left') | float(0) -%}
              {% set urgency = {'high': ('error', 'Go now'), 'medium': ('warning', 'Go soon'), 'low': ('info', 'Look when passing')} -%}
              {% if alerts is none -%}
              <ha-alert alert-type="error" title="The bed is silent">Nobody is being watched.</ha-alert>
              {% else -%}
              {% if not is_state('sensor.bed_1_source', 'sensors') -%}
              <ha-alert alert-type="warning" title="Not a real bed">The signal is simulated or replayed.</ha-alert>
              {% endif -%}
              {% for each in alerts if not each.get('covered_by') -%}
              <ha-alert alert-type="{{ urgency[each.priority][0] }}" title="{{ each.name | replace('_', ' ') | capitalize | e }}">
              {{- 'Acknowledged' if each.acknowledged else 'A drill' if each.name == 'test' else urgency[each.priority][1] }}{{ '. It has ended' if each.ended }}.</ha-alert>
              {% endfor -%}
              {% if paused_min > 0 -%}
              <ha-alert alert-type="warning" title="Alerts are paused">They resume within {{ paused_min | round(0, 'ceil') | int }} min.</ha-alert>
              {% elif not is_state('binary_sensor.bed_1_monitoring', 'on') -%}
              <ha-alert alert-type="warning" title="Not monitoring">It is outside the schedule, or there is no signal.</ha-alert>
              {% elif not alerts -%}
              <ha-alert alert-type="success">No alerts.</ha-alert>
              {% endif -%}
              {% endif %}
          - type: glance
            show_state: false
            visibility:
              - {condition: state, entity: sensor.bed_1_alert_priority, state_not: unavailable}
              - {condition: numeric_state, entity: number.bed_1_high_heart_rate_bpm, above: 0}
            entities:
              - entity: button.bed_1_acknowledge
                name: Acknowledge
                tap_action: {action: perform-action, perform_action: button.press, target: {entity_id: button.bed_1_acknowledge}}
              - entity: button.bed_1_pause
                name: Pause 15 min
                tap_action:
                  action: perform-action
                  perform_action: button.press
                  target: {entity_id: button.bed_1_pause}
                  confirmation: {text: "Nobody will be told of an emergency for 15 minutes. Is a carer in the room?"}
              - entity: button.bed_1_resume
                name: Resume
                tap_action: {action: perform-action, perform_action: button.press, target: {entity_id: button.bed_1_resume}}
              - entity: button.bed_1_drill
                name: Drill
                tap_action:
                  action: perform-action
                  perform_action: button.press
                  target: {entity_id: button.bed_1_drill}
                  confirmation: {text: "A test alarm will sound on every phone and relay. Start it?"}
          - {type: tile, entity: binary_sensor.bed_1_in_bed, name: In bed}
          - {type: tile, entity: sensor.bed_1_activity, name: Activity}
          - {type: tile, entity: sensor.bed_1_heart_rate, name: Heart rate}
          - {type: tile, entity: sensor.bed_1_breathing_rate, name: Breathing rate}
          - {type: tile, entity: sensor.bed_1_time_since_turn, name: Since a turn}
          - {type: tile, entity: binary_sensor.bed_1_node_fault, name: Node}

      - type: grid
        cards:
          - {type: heading, heading: Last night, icon: mdi:weather-night}
          - type: entities
            entities:
              - {entity: sensor.bed_1_night_date, name: Night of}
              - {entity: sensor.bed_1_night_time_in_bed, name: Time in bed}
              - {entity: sensor.bed_1_night_exits, name: Exits}
              - {entity: sensor.bed_1_night_heart_rate, name: Heart rate}
              - {entity: sensor.bed_1_night_breathing_rate, name: Breathing rate}
              - {entity: sensor.bed_1_night_alerts, name: Alerts}

      - type: grid
        visibility:
          - {condition: numeric_state, entity: number.bed_1_high_heart_rate_bpm, above: 0}
        cards:
          - {type: heading, heading: Limits, icon: mdi:tune}
          - type: entities
            entities:
              - {entity: select.bed_1_profile, name: Profile}
              - {entity: number.bed_1_low_heart_rate_bpm, name: Slow heart}
              - {entity: number.bed_1_high_heart_rate_bpm, name: Fast heart}
              - {entity: number.bed_1_low_breathing_rate_bpm, name: Slow breathing}
              - {entity: number.bed_1_high_breathing_rate_bpm, name: Fast breathing}
