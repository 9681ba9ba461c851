blueprint:
  name: bednode alerts on a phone
  description: >-
    Tells a phone of one bed's alerts, and of a bed that falls silent. A high alert and a silent bed are
    critical notifications, which repeat until someone acknowledges them. A second phone is called when nobody
    does. Try it with the bed's button "Start a drill", while the phones are locked and set as they are at night.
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
    second_phone:
      name: Second phone
      description: It is called when a high alert is escalated, or when a silent bed's first call is not answered.
      default: ""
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
        The wait grows with each repeat, sooner for a silent bed and a medium alert, because the companion app's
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
  second_phone: !input second_phone
  silent_s: !input silent_s
  repeat_s: !input repeat_s
  cause: "{{ trigger.id | default('test') }}"
  # The unanswered alerts, the most urgent first, as [name, priority, ended, occurrence, escalated].
  # Null while the bed is silent. A node that gives no id is known by when its alert began.
  unanswered: >-
    {%- macro in_state(state) -%}
      {%- if not state or state.attributes.alerts is not defined -%} null
      {#- Also during a pause. -#}
      {%- elif state.state == 'none' -%} []
      {%- else -%}
        {%- set found = namespace(alerts=[]) -%}
        {%- set priorities = ['high', 'medium', 'low'] -%}
        {%- for priority in priorities[:priorities.index(lowest_priority) + 1] -%}
          {%- for each in state.attributes.alerts if not each.acknowledged and not each.get('covered_by') -%}
            {#- With no signal at all, the bed is as good as silent. -#}
            {%- set blind = each.name == 'sensor_fault' and not state.attributes.monitoring -%}
            {%- if priority == ('high' if blind else each.priority) -%}
              {%- set occurrence = each.name ~ ('=' ~ each.id if each.get('id') else '@' ~ each.since) -%}
              {%- set row = [each.name, priority, each.ended, occurrence, each.get('escalated', false)] -%}
              {%- set found.alerts = found.alerts + [row] -%}
            {%- endif -%}
          {%- endfor -%}
        {%- endfor -%}
        {{ found.alerts | tojson }}
      {%- endif -%}
    {%- endmacro -%}
    {{ {'now': in_state(states[alert]) | from_json,
        'before': in_state(trigger.from_state if cause == 'change' else none) | from_json} }}
  silent: "{{ unanswered.now is none }}"
  names: "{{ ['silent'] if silent else unanswered.now | map(attribute=3) | list }}"
  # The button names the occurrences that it answers, because iOS keeps old critical notifications.
  button_prefix: "BEDNODE_ACKNOWLEDGE:{{ alert }}:"
  action: "{{ trigger.event.data.action | default('') | string if cause == 'answer' else '' }}"
  drill_button: "BEDNODE_DRILL:{{ alert }}"
  answered: >-
    {{ action[button_prefix | length:].split(',') | select('in', names) | list
       if action is string and action.startswith(button_prefix) else [] }}
  # A list that has only shrunk is no news: a new run would cut short the one that is answering the rest.
  shrunk: >-
    {{ true if unanswered.now and unanswered.before
       and not unanswered.now | reject('in', unanswered.before) | list else false }}

conditions:
  - >-
    {{ cause == 'change' and unanswered.now != unanswered.before and not shrunk
       or cause == 'answer' and (answered | length > 0 or action == drill_button)
       or cause == 'look' and names | length > 0 and not this.attributes.current }}

actions:
  - variables:
      # Apple takes a tag of at most 64 bytes.
      tag: "bednode-{{ (alert | md5)[:16] }}"
      second_notify: "{{ 'notify.mobile_app_' ~ device_attr(second_phone, 'name') | slugify if second_phone else '' }}"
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

  - variables:
      command_topic: "bednode/{{ bed.identifier.removeprefix('bednode:') }}/command"

  - if: "{{ action == drill_button }}"
    then:
      - action: mqtt.publish
        data: {topic: "{{ command_topic }}", payload: '{"command": "test"}', qos: 1}
      - stop: The bed raises the drill.

  - if: "{{ cause == 'test' }}"
    then:
      - domain: mobile_app
        type: notify
        device_id: !input phone
        title: "{{ bed.title }}: test"
        message: This is how a high alert sounds. A drill also tests the way from the bed.
        data: "{{ dict(urgency.high, tag=tag, actions=[{'action': drill_button, 'title': 'Start a drill'}]) }}"
      - stop: Anything unanswered is taken up again at the next look.

  - alias: Withdraw the notification when nothing is left to answer
    if: "{{ not names }}"
    then:
      - domain: mobile_app
        type: notify
        device_id: !input phone
        message: clear_notification
        data: {tag: "{{ tag }}"}
      - if: "{{ second_notify != '' }}"
        then:
          - action: "{{ second_notify }}"
            continue_on_error: true
            data: {message: clear_notification, data: {tag: "{{ tag }}"}}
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
                topic: "{{ command_topic }}"
                # A node that gives no id refuses the keys that it does not know.
                payload: >-
                  {%- set name, _, id = repeat.item.partition('=') -%}
                  {%- set user = trigger.event.context.user_id -%}
                  {%- set who = states.person | selectattr('attributes.user_id', 'defined')
                                | selectattr('attributes.user_id', 'eq', user) | map(attribute='name') | first -%}
                  {{ dict({'command': 'acknowledge', 'alert': name.partition('@')[0]},
                          **({'id': id, 'by': (who | default('a phone'))[:40]} if id else {})) | tojson }}
                qos: 1
      - wait_template: >-
          {{ not (state_attr(alert, 'alerts') or []) | rejectattr('acknowledged')
             | selectattr('name', 'in', answered | map('regex_replace', '[=@].*') | list) | list }}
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

  - variables:
      calling: "{{ names | map('regex_replace', '[=@].*') | list }}"
      title: >-
        {{ bed.title }}: {{ 'drill' if calling == ['test'] else
           {'high': 'go now', 'medium': 'go soon', 'low': 'look when passing'}[priority] }}
      message: >-
        {%- if not silent -%}
          {%- for name, _, ended, _, _ in unanswered.now -%}
            {{ 'Test alarm' if name == 'test' else name | replace('_', ' ') | capitalize }}
            {{- ', which has ended' if ended }}. {{ '' }}
          {%- endfor -%}
        {%- elif is_state(alert, 'unavailable') -%}
          The bed has fallen silent, and nobody is being watched. Check the sleeper, then the power and the network.
        {%- else -%}
          No alerts can be read from {{ alert }}. Choose the bed's "Alert priority", and update the node.
        {%- endif -%}
      extras: >-
        {{ dict(urgency[priority], tag=tag,
                actions=[{'action': button_prefix ~ names | join(','), 'title': 'Acknowledge'}]) }}

  - repeat:
      while: "{{ true }}"
      sequence:
        - domain: mobile_app
          type: notify
          device_id: !input phone
          continue_on_error: true
          title: "{{ title }}"
          message: "{{ message }}"
          data: "{{ extras }}"
        - if: >-
            {{ second_notify != ''
               and (repeat.index > 1 if silent else unanswered.now | selectattr(4) | list | length > 0) }}
          then:
            - action: "{{ second_notify }}"
              continue_on_error: true
              data: {title: "{{ title }}", message: "Nobody has answered. {{ message }}", data: "{{ extras }}"}
        - wait_template: >-
            {{ not silent and (state_attr(alert, 'alerts') or []) | rejectattr('acknowledged')
               | selectattr('name', 'in', calling) | list | length < names | length }}
          # Home Assistant only logs a push that failed, so each is repeated once early.
          timeout: >-
            {%- set emergency = priority == 'high' and not silent -%}
            {%- set quick = 10 if emergency else 5 if silent else 2 -%}
            {{ repeat_s if repeat.index < quick else 86400 if priority == 'low'
               else repeat_s * (10 if emergency or repeat.index < quick + 5 else 60) }}
        - if: "{{ wait.completed }}"
          then:
            - stop: Some are answered or gone. The next look tells of the rest.
