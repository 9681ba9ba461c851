blueprint:
  name: bednode alerts on a phone
  description: >-
    Tells one phone of one bed's alerts, and of a bed that falls silent. A high alert and a silent bed are
    critical notifications, which repeat until someone acknowledges them. Make one automation for each phone,
    and try it with "Run actions" while the phone is locked and set as it is at night.
    bednode is not a medical device.
  domain: automation
  homeassistant:
    min_version: 2025.4.0
  input:
    alert:
      name: Bed
      description: The bed's entity "Alert priority".
      selector:
        entity:
          filter: {integration: mqtt, domain: sensor, device_class: enum}
    phone:
      name: Phone
      description: It needs the Home Assistant companion app.
      selector:
        device:
          filter: {integration: mobile_app}
    lowest_priority:
      name: Lowest priority to send
      default: medium
      selector:
        select:
          options:
            - {value: high, label: "High: go now"}
            - {value: medium, label: "Medium: go soon"}
            - {value: low, label: "Low: look when passing"}
    silent_s:
      name: Silence before the alarm
      description: How long the bed may be unavailable. A restart of the node or the broker should fit into it.
      default: 30
      selector:
        number: {min: 10, max: 600, unit_of_measurement: s}
    repeat_s:
      name: Repeat a critical notification every
      description: >-
        After ten of them, and for a medium alert, the wait is ten times as long, because the companion app's
        push service takes only 500 notifications a day.
      default: 60
      selector:
        number: {min: 5, max: 600, unit_of_measurement: s}

# One run tells of one list of unanswered alerts. Any news replaces it with a new run.
mode: restart
max_exceeded: silent

triggers:
  - {trigger: state, id: change, entity_id: !input alert}
  - {trigger: event, id: answer, event_type: mobile_app_notification_action}
  # For what was already so when Home Assistant or this automation started.
  - {trigger: homeassistant, id: look, event: start}
  - {trigger: time_pattern, id: look, seconds: /15}

variables:
  alert: !input alert
  lowest_priority: !input lowest_priority
  silent_s: !input silent_s
  repeat_s: !input repeat_s
  cause: "{{ trigger.id | default('test') }}"
  # The unanswered alerts, the most urgent first, as [name, priority, ended]. Null while the bed is silent.
  unanswered: >-
    {%- macro in_state(state) -%}
      {%- if not state or state.attributes.alerts is not defined -%} null
      {#- Also during a pause. -#}
      {%- elif state.state == 'none' -%} []
      {%- else -%}
        {%- set found = namespace(alerts=[]) -%}
        {%- set priorities = ['high', 'medium', 'low'] -%}
        {%- for priority in priorities[:priorities.index(lowest_priority) + 1] -%}
          {%- for each in state.attributes.alerts if not each.acknowledged -%}
            {#- With no signal at all, the bed is as good as silent. -#}
            {%- set blind = each.name == 'sensor_fault' and not state.attributes.monitoring -%}
            {%- if priority == ('high' if blind else each.priority) -%}
              {%- set found.alerts = found.alerts + [[each.name, priority, each.ended]] -%}
            {%- endif -%}
          {%- endfor -%}
        {%- endfor -%}
        {{ found.alerts | tojson }}
      {%- endif -%}
    {%- endmacro -%}
    {{ {'now': in_state(states[alert]) | from_json,
        'before': in_state(trigger.from_state if cause == 'change' else none) | from_json} }}
  silent: "{{ unanswered.now is none }}"
  names: "{{ ['silent'] if silent else unanswered.now | map('first') | list }}"
  # The button names what it answers, so that an old one cannot answer a newer alert.
  button_prefix: "BEDNODE_ACKNOWLEDGE:{{ alert }}:"
  answered: >-
    {%- set action = trigger.event.data.action | default('') | string if cause == 'answer' else '' -%}
    {{ action[button_prefix | length:].split(',') | select('in', names) | list
       if action.startswith(button_prefix) else [] }}
  # A list that has only shrunk is no news: a new run would cut short the one that is answering the rest.
  shrunk: >-
    {{ true if unanswered.now and unanswered.before
       and not unanswered.now | reject('in', unanswered.before) | list else false }}

conditions:
  - >-
    {{ cause == 'change' and unanswered.now != unanswered.before and not shrunk
       or cause == 'answer' and answered | length > 0
       or cause == 'look' and names | length > 0 and not this.attributes.current }}

actions:
  - variables:
      tag: "bednode-{{ alert }}"
      bed: >-
        {%- set device = device_id(alert) -%}
        {%- set name = device and (device_attr(device, 'name_by_user') or device_attr(device, 'name')) -%}
        {%- set unreal = device and 'not a real bed' in (device_attr(device, 'model') or '') -%}
        {{ {'title': (name or alert) ~ (' (not a real bed)' if unreal else ''),
            'identifier': device_attr(device, 'identifiers') | map('last') | first | default('') if device else ''} }}
      priority: "{{ 'high' if silent or cause == 'test' else unanswered.now[0][1] if names else 'low' }}"
      # What gets through a muted iPhone, and through an Android phone that is muted or dozing.
      urgency:
        high:
          push: {interruption-level: critical, sound: {name: default, critical: 1, volume: 1.0}}
          channel: alarm_stream
          importance: max
          priority: high
          ttl: 0
        medium:
          push: {interruption-level: time-sensitive}
          channel: Bed alerts
          importance: high
          priority: high
          ttl: 0
        low:
          channel: Bed notices

  - if: "{{ cause == 'test' }}"
    then:
      - domain: mobile_app
        type: notify
        device_id: !input phone
        title: "{{ bed.title }}: test"
        message: This is how a high alert sounds.
        data: "{{ urgency.high }}"
      - stop: Anything unanswered is taken up again at the next look.

  - alias: Withdraw the notification when nothing is left to answer
    if: "{{ not names }}"
    then:
      - domain: mobile_app
        type: notify
        device_id: !input phone
        message: clear_notification
        data: {tag: "{{ tag }}"}
      - stop: Nothing is unanswered.

  - alias: Pass an answer on to the bed
    if: "{{ answered | length > 0 and not silent }}"
    then:
      - repeat:
          for_each: "{{ answered }}"
          sequence:
            - action: mqtt.publish
              continue_on_error: true
              data:
                topic: "bednode/{{ bed.identifier.removeprefix('bednode:') }}/command"
                payload: "{{ {'command': 'acknowledge', 'alert': repeat.item} | tojson }}"
                qos: 1
      - wait_template: >-
          {{ not (state_attr(alert, 'alerts') or []) | rejectattr('acknowledged')
             | selectattr('name', 'in', answered) | list }}
        timeout: 12
      # The list's change, or the next look, takes it from here.
      - if: "{{ wait.completed }}"
        then:
          - stop: The bed took the answer.
      - domain: mobile_app
        type: notify
        device_id: !input phone
        continue_on_error: true
        title: "{{ bed.title }}: the alert still stands"
        message: >-
          The bed did not take the acknowledgement. It needs remote_control = true under [alerts],
          and the broker must let Home Assistant send commands.
        data: "{{ dict(urgency.medium, tag=tag) }}"

  - alias: Keep quiet until there is news, once a person has seen it all
    if: "{{ answered == names }}"
    then:
      - wait_template: "{{ false }}"

  - if: "{{ silent }}"
    then:
      - delay: "{{ silent_s }}"

  - repeat:
      while: "{{ true }}"
      sequence:
        - domain: mobile_app
          type: notify
          device_id: !input phone
          continue_on_error: true
          title: >-
            {{ bed.title }}: {{ {'high': 'go now', 'medium': 'go soon', 'low': 'look when passing'}[priority] }}
          message: >-
            {%- if not silent -%}
              {%- for name, _, ended in unanswered.now -%}
                {{ name | replace('_', ' ') | capitalize }}{{ ', which has ended' if ended }}. {{ '' }}
              {%- endfor -%}
            {%- elif is_state(alert, 'unavailable') -%}
              The bed has fallen silent, and nobody is being watched. Check the sleeper, then the power and the network.
            {%- else -%}
              No alerts can be read from {{ alert }}. Choose the bed's "Alert priority", and update the node.
            {%- endif -%}
          data: >-
            {{ dict(urgency[priority], tag=tag,
                    actions=[{'action': button_prefix ~ names | join(','), 'title': 'Acknowledge'}]) }}
        - wait_template: >-
            {{ not silent and (state_attr(alert, 'alerts') or []) | rejectattr('acknowledged')
               | selectattr('name', 'in', names) | list | length < names | length }}
          timeout: >-
            {{ 86400 if priority == 'low' else repeat_s * (1 if priority == 'high' and repeat.index < 10 else 10) }}
        - if: "{{ wait.completed }}"
          then:
            - stop: Some are answered or gone. The next look tells of the rest.
