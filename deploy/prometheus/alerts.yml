# Alerts on a line leave out the worker's labels, so that they carry on when the line moves to another worker.
groups:
  - name: linemend-windows
    rules:
      - alert: LinemendWindowAtRisk
        expr: max by (line, window) (linemend_window_lots{level="at-risk"}) > 0
        for: 10s # a plan often removes the risk within a second or two
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.line }}: {{ $value }} lot(s) at risk of breaking window {{ $labels.window }}"
          runbook: docs/alerts.md#linemendwindowatrisk

      - alert: LinemendWindowBroken
        # The counter catches a lot that broke its window and started between two scrapes.
        expr: |
          max by (line, window) (linemend_window_lots{level="violated"}) > 0
          or max by (line, window) (delta(linemend_window_violations_total[15m])) > 0
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.line }}: a lot has broken window {{ $labels.window }}"
          runbook: docs/alerts.md#linemendwindowbroken

      - alert: LinemendLotUnsaveable
        expr: max by (line, window) (linemend_window_unsaveable_lots) > 0
        for: 10s
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.line }}: no plan keeps window {{ $labels.window }} for {{ $value }} lot(s)"
          runbook: docs/alerts.md#linemendlotunsaveable

  - name: linemend-service
    rules:
      - alert: LinemendFailureWithoutPlan
        expr: max by (line) (linemend_unplanned_failures) > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.line }}: {{ $value }} long failure(s) with no recovery plan"
          runbook: docs/alerts.md#linemendfailurewithoutplan

      - alert: LinemendTelemetrySilent
        expr: min by (line) (linemend_telemetry_age_seconds) > 1800
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.line }}: no telemetry for {{ $value | humanizeDuration }}"
          runbook: docs/alerts.md#linemendtelemetrysilent

      - alert: LinemendDeadLetters
        # An origin's series begins with its first dead letter, which increase() alone would miss.
        expr: |
          sum by (origin) (
            increase(linemend_dead_letters_total[15m]) > 0
            or (linemend_dead_letters_total unless last_over_time(linemend_dead_letters_total[1h] offset 15m))
          ) > 0
        labels:
          severity: warning
        annotations:
          summary: "Messages from {{ $labels.origin }} could not be used"
          runbook: docs/alerts.md#linemenddeadletters

      - alert: LinemendConsumerLag
        expr: sum by (instance) (linemend_consumer_lag_messages) > 1000
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Worker {{ $labels.instance }} is {{ $value }} messages behind"
          runbook: docs/alerts.md#linemendconsumerlag

      - alert: LinemendWorkerDown
        expr: up{job="linemend"} == 0 or absent(up{job="linemend"})
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "Prometheus cannot reach {{ with $labels.instance }}worker {{ . }}{{ else }}any worker{{ end }}"
          runbook: docs/alerts.md#linemendworkerdown
