route:
  receiver: engineering
  group_by: [alertname, line]
  group_wait: 10s
  group_interval: 1m
  repeat_interval: 4h
  routes:
    - matchers: ['severity="critical"']
      receiver: shift
      repeat_interval: 30m

# As shipped, alerts show only on Alertmanager's own page. Give each receiver your plant's
# email_configs, webhook_configs or the like.
receivers:
  - name: shift
  - name: engineering
