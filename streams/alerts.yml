# Alerts on a line leave out the worker's labels, so that they carry on when the line moves to another worker.
# The link in `page` goes to the address that is scraped, unless the target has a label `page` with another.
groups:
  - name: linemend-windows
    rules:
      - alert: LinemendWindowAtRisk
        expr: max by (line, window) (linemend_window_lots{level="at-risk"}) > 0
        for: 10s # a plan often removes the risk within a second or two
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $labels.line }}: {{ $value }} lot(s) at risk of breaking window {{ $labels.window }}
            {{- range $i, $lot := printf "sort(max by (lot) (linemend_urgent_lot_left_seconds{level='at-risk', line=%q, window=%q}))" $labels.line $labels.window | query }}
            {{- if $i }},{{ else }}:{{ end }} {{ $lot.Labels.lot }} ({{ $lot.Value | humanizeDuration }} left){{ end }}
          page: &page >-
            {{ with printf "linemend_open_incidents{line=%q}" $labels.line | query }}{{ $worker := (first .).Labels }}
            {{- or $worker.page (print "http://" $worker.instance "/") }}?line={{ urlquery $labels.line }}{{ end }}
          runbook: docs/alerts.md#linemendwindowatrisk

      - alert: LinemendWindowBroken
        # The counter catches a lot that broke its window and started between two scrapes.
        expr: |
          max by (line, window) (linemend_window_lots{level="violated"}) > 0
          or max by (line, window) (delta(linemend_window_violations_total[15m])) > 0
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $labels.line }}: a lot has broken window {{ $labels.window }}
            {{- range $i, $lot := printf "sort_desc(max by (lot) (linemend_urgent_lot_left_seconds{level='violated', line=%q, window=%q}))" $labels.line $labels.window | query }}
            {{- if $i }},{{ else }}:{{ end }} {{ $lot.Labels.lot }}{{ end }}
          page: *page
          runbook: docs/alerts.md#linemendwindowbroken

      - alert: LinemendLotUnsaveable
        expr: max by (line, window) (linemend_window_unsaveable_lots) > 0
        for: 10s
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $labels.line }}: no plan keeps window {{ $labels.window }} for {{ $value }} lot(s)
            {{- range $i, $lot := printf "sort(max by (lot) (linemend_urgent_lot_left_seconds{level='unsaveable', line=%q, window=%q}))" $labels.line $labels.window | query }}
            {{- if $i }},{{ else }}:{{ end }} {{ $lot.Labels.lot }} ({{ $lot.Value | humanizeDuration }} left){{ end }}
          page: *page
          runbook: docs/alerts.md#linemendlotunsaveable

  - name: linemend-orders
    rules:
      - alert: LinemendOrderLate
        expr: max by (line) (linemend_late_orders) > 0
        for: 5m # the next revision may yet save it
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.line }}: {{ $value }} order(s) will miss their ship date
            {{- range $i, $order := printf "sort_desc(max by (order) (linemend_late_order_seconds{line=%q}))" $labels.line | query }}
            {{- if $i }},{{ else }}:{{ end }} {{ $order.Labels.order }} (by {{ $order.Value | humanizeDuration }}){{ end }}
          page: *page
          runbook: docs/alerts.md#linemendorderlate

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
        # Only the timestamp shows a count that a restarted worker has brought back to its old value.
        expr: |
          sum by (origin) (
            increase(linemend_dead_letters_total[15m]) > 0
            or (linemend_dead_letters_total unless last_over_time(linemend_dead_letters_total[1h] offset 15m))
          ) > 0
          or count by (origin) (time() - linemend_last_dead_letter_timestamp_seconds < 900)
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

      - alert: LinemendWorkerNotReady
        expr: max by (instance) (linemend_ready) == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "Worker {{ $labels.instance }} is up but not ready"
          runbook: docs/alerts.md#linemendworkernotready

      - alert: LinemendLineWithoutOwner
        expr: max by (line) (label_replace(linemend_line_owned, "line", "$1", "id", "(.*)")) == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.line }}: no worker is running this line"
          runbook: docs/alerts.md#linemendlinewithoutowner

      - alert: LinemendInputBlind
        expr: max by (topic, cause) (linemend_blind_partitions) > 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $value }} partition(s) of {{ $labels.topic }} cannot be read: {{ $labels.cause }}"
          runbook: docs/alerts.md#linemendinputblind

      - alert: LinemendInputLost
        expr: time() - max by (topic) (max_over_time(linemend_last_loss_timestamp_seconds[1h])) < 3600
        labels:
          severity: critical
        annotations:
          summary: "Kafka deleted records of {{ $labels.topic }} before they were read"
          runbook: docs/alerts.md#linemendinputlost

      - alert: LinemendCheckpointsUnfenced
        expr: max by (instance) (linemend_checkpoints_fenced) == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Worker {{ $labels.instance }} writes its checkpoints with no transactions"
          runbook: docs/alerts.md#linemendcheckpointsunfenced
