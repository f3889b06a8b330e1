# promtool test rules deploy/prometheus/alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 10s

tests:
  - name: a window at risk fires, survives the line's move, and resolves; a blip stays quiet
    interval: 10s
    input_series:
      - series: linemend_window_lots{instance="one", line="a", window="W1", level="at-risk"}
        values: 0 1 0 0 2 2 stale
      - series: linemend_window_lots{instance="two", line="a", window="W1", level="at-risk"}
        values: _ _ _ _ _ _ 2 0
      - series: linemend_window_lots{instance="one", line="a", window="W1", level="ok"}
        values: 9x7
    alert_rule_test:
      - {alertname: LinemendWindowAtRisk, eval_time: 10s, exp_alerts: []}
      - alertname: LinemendWindowAtRisk
        eval_time: 60s
        exp_alerts:
          - exp_labels: {severity: critical, line: a, window: W1}
            exp_annotations:
              summary: "a: 2 lot(s) at risk of breaking window W1"
              runbook: docs/alerts.md#linemendwindowatrisk
      - {alertname: LinemendWindowAtRisk, eval_time: 70s, exp_alerts: []}

  - name: a broken window fires, even between scrapes; old violations that a restart brings back stay quiet
    interval: 1m
    input_series:
      - series: linemend_window_violations_total{line="a", window="W1"}
        values: 3 3 stale _ 3 3 4x30
      - series: linemend_window_lots{line="a", window="W2", level="violated"}
        values: 0x5 1 1 0x28
    alert_rule_test:
      - {alertname: LinemendWindowBroken, eval_time: 5m, exp_alerts: []}
      - alertname: LinemendWindowBroken
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, line: a, window: W1}
            exp_annotations:
              summary: "a: a lot has broken window W1"
              runbook: docs/alerts.md#linemendwindowbroken
          - exp_labels: {severity: critical, line: a, window: W2}
            exp_annotations:
              summary: "a: a lot has broken window W2"
              runbook: docs/alerts.md#linemendwindowbroken
      - {alertname: LinemendWindowBroken, eval_time: 25m, exp_alerts: []}

  - name: a lot that no plan saves
    interval: 1m
    input_series:
      - series: linemend_window_unsaveable_lots{line="a", window="W1"}
        values: 0 0 1 1
    alert_rule_test:
      - {alertname: LinemendLotUnsaveable, eval_time: 1m, exp_alerts: []}
      - alertname: LinemendLotUnsaveable
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, line: a, window: W1}
            exp_annotations:
              summary: "a: no plan keeps window W1 for 1 lot(s)"
              runbook: docs/alerts.md#linemendlotunsaveable

  - name: a long failure with no plan fires; one that is planned within a minute stays quiet
    interval: 1m
    input_series:
      - series: linemend_unplanned_failures{line="a"}
        values: 1 0 0 0 1 1 1 1
    alert_rule_test:
      - {alertname: LinemendFailureWithoutPlan, eval_time: 30s, exp_alerts: []}
      - alertname: LinemendFailureWithoutPlan
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, line: a}
            exp_annotations:
              summary: "a: 1 long failure(s) with no recovery plan"
              runbook: docs/alerts.md#linemendfailurewithoutplan

  - name: silent telemetry
    interval: 1m
    input_series:
      - series: linemend_telemetry_age_seconds{line="a"}
        values: 0+60x40
    alert_rule_test:
      - {alertname: LinemendTelemetrySilent, eval_time: 30m, exp_alerts: []}
      - alertname: LinemendTelemetrySilent
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, line: a}
            exp_annotations:
              summary: "a: no telemetry for 35m 0s"
              runbook: docs/alerts.md#linemendtelemetrysilent

  - name: the very first dead letter fires, and a later one; an old one stays quiet, past a missed scrape too
    interval: 1m
    input_series:
      - series: linemend_dead_letters_total{origin="lot-move"}
        values: _ _ 1x7 stale 1x28 2x5
    alert_rule_test:
      - &dead-letter
        alertname: LinemendDeadLetters
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, origin: lot-move}
            exp_annotations:
              summary: Messages from lot-move could not be used
              runbook: docs/alerts.md#linemenddeadletters
      - {alertname: LinemendDeadLetters, eval_time: 25m, exp_alerts: []}
      - {<<: *dead-letter, eval_time: 42m}

  - name: lasting lag fires; a short backlog stays quiet
    interval: 1m
    input_series:
      - series: linemend_consumer_lag_messages{instance="one", topic="lot-move"}
        values: 50000 20000 0 0 900x8
      - series: linemend_consumer_lag_messages{instance="one", topic="machine-state"}
        values: 0 0 0 0 300x8
    alert_rule_test:
      - {alertname: LinemendConsumerLag, eval_time: 1m, exp_alerts: []}
      - alertname: LinemendConsumerLag
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: one}
            exp_annotations:
              summary: Worker one is 1200 messages behind
              runbook: docs/alerts.md#linemendconsumerlag

  - name: a worker down fires, and so does having no worker at all; a quick restart stays quiet
    interval: 30s
    input_series:
      - series: up{job="linemend", instance="one"}
        values: 1 0 1 1 0 0 0 0 stale
    alert_rule_test:
      - {alertname: LinemendWorkerDown, eval_time: 50s, exp_alerts: []}
      - alertname: LinemendWorkerDown
        eval_time: 3m30s
        exp_alerts:
          - exp_labels: {severity: critical, job: linemend, instance: one}
            exp_annotations:
              summary: Prometheus cannot reach worker one
              runbook: docs/alerts.md#linemendworkerdown
      - alertname: LinemendWorkerDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: linemend}
            exp_annotations:
              summary: Prometheus cannot reach any worker
              runbook: docs/alerts.md#linemendworkerdown
