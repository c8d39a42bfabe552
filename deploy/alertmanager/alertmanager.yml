# NOBODY IS NOTIFIED until each receiver below is given an integration.
route:
  receiver: ticket
  group_by: [alertname]
  group_wait: 10s
  group_interval: 1m
  repeat_interval: 12h
  routes:
    - matchers: ['severity="critical"']
      receiver: page
      repeat_interval: 30m
    - matchers: ['severity="info"']
      receiver: control-room

receivers:
  # Wakes whoever is on call.
  - name: page
    # webhook_configs:
    #   - url: https://pager.example.org/alerts

  # Can wait for the morning.
  - name: ticket

  # Says that generators are being called on.
  - name: control-room
