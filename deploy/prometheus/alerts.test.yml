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
              page: ""
              runbook: docs/alerts.md#linemendwindowatrisk
      - {alertname: LinemendWindowAtRisk, eval_time: 70s, exp_alerts: []}

  - name: alerts name their own most urgent lots, soonest first, with a link; odd names stay text
    interval: 1m
    input_series:
      - {series: 'linemend_window_lots{line="a \"b\" &c", window="W1", level="at-risk"}', values: 5x2}
      - {series: 'linemend_open_incidents{line="a \"b\" &c", instance="one:6066"}', values: 1x2}
      - {series: 'linemend_urgent_lot_left_seconds{line="a \"b\" &c", window="W1", level="at-risk", lot="L1"}', values: 5400x2}
      - {series: 'linemend_urgent_lot_left_seconds{line="a \"b\" &c", window="W1", level="at-risk", lot="{{L2}}"}', values: 600x2}
      - {series: 'linemend_urgent_lot_left_seconds{line="a \"b\" &c", window="W2", level="at-risk", lot="L3"}', values: 60x2}
      - {series: 'linemend_window_unsaveable_lots{line="d", window="W1"}', values: 1x2}
      - {series: 'linemend_window_lots{line="d", window="W1", level="violated"}', values: 1x2}
      - {series: 'linemend_open_incidents{line="d", instance="two:6066", page="https://plant.example/d/"}', values: 1x2}
      - {series: 'linemend_urgent_lot_left_seconds{line="d", window="W1", level="unsaveable", lot="L4"}', values: 120x2}
      - {series: 'linemend_urgent_lot_left_seconds{line="d", window="W1", level="violated", lot="L5"}', values: -60x2}
    alert_rule_test:
      - alertname: LinemendWindowAtRisk
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, line: a "b" &c, window: W1}
            exp_annotations:
              summary: 'a "b" &c: 5 lot(s) at risk of breaking window W1: {{L2}} (10m 0s left), L1 (1h 30m 0s left)'
              page: http://one:6066/?line=a+%22b%22+%26c
              runbook: docs/alerts.md#linemendwindowatrisk
      - alertname: LinemendLotUnsaveable
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, line: d, window: W1}
            exp_annotations:
              summary: "d: no plan keeps window W1 for 1 lot(s): L4 (2m 0s left)"
              page: https://plant.example/d/?line=d
              runbook: docs/alerts.md#linemendlotunsaveable
      - alertname: LinemendWindowBroken
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, line: d, window: W1}
            exp_annotations:
              summary: "d: a lot has broken window W1: L5"
              page: https://plant.example/d/?line=d
              runbook: docs/alerts.md#linemendwindowbroken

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
              page: ""
              runbook: docs/alerts.md#linemendwindowbroken
          - exp_labels: {severity: critical, line: a, window: W2}
            exp_annotations:
              summary: "a: a lot has broken window W2"
              page: ""
              runbook: docs/alerts.md#linemendwindowbroken
      - {alertname: LinemendWindowBroken, eval_time: 25m, exp_alerts: []}

  - name: late orders are named, the latest first; one that the next revision saves stays quiet
    interval: 1m
    input_series:
      - {series: 'linemend_late_orders{line="a"}', values: 1 1 0 2x6}
      - {series: 'linemend_late_order_seconds{line="a", order="PO-1"}', values: 600x9}
      - {series: 'linemend_late_order_seconds{line="a", order="PO-2"}', values: 7200x9}
      - {series: 'linemend_open_incidents{line="a", instance="one:6066"}', values: 0x9}
    alert_rule_test:
      - {alertname: LinemendOrderLate, eval_time: 7m, exp_alerts: []}
      - alertname: LinemendOrderLate
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: warning, line: a}
            exp_annotations:
              summary: "a: 2 order(s) will miss their ship date: PO-2 (by 2h 0m 0s), PO-1 (by 10m 0s)"
              page: http://one:6066/?line=a
              runbook: docs/alerts.md#linemendorderlate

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
              page: ""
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

  - name: a dead letter fires though a restart has left the count as it was
    interval: 1m
    input_series:
      - series: linemend_dead_letters_total{origin="lot-move"}
        values: 1x30 stale 1x30
      - series: linemend_last_dead_letter_timestamp_seconds{origin="lot-move"}
        values: 0x30 stale 1910x30
    alert_rule_test:
      - {alertname: LinemendDeadLetters, eval_time: 29m, exp_alerts: []}
      - {alertname: LinemendDeadLetters, eval_time: 50m, exp_alerts: []}
      - alertname: LinemendDeadLetters
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, origin: lot-move}
            exp_annotations:
              summary: "Messages from lot-move could not be used"
              runbook: docs/alerts.md#linemenddeadletters

  - name: a worker that stays unready fires; a rebalance stays quiet
    interval: 1m
    input_series:
      - series: linemend_ready{instance="one"}
        values: 1 0 1 1 0x4
    alert_rule_test:
      - {alertname: LinemendWorkerNotReady, eval_time: 90s, exp_alerts: []}
      - alertname: LinemendWorkerNotReady
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, instance: one}
            exp_annotations:
              summary: "Worker one is up but not ready"
              runbook: docs/alerts.md#linemendworkernotready

  - name: a line that no worker owns fires; one that moves stays quiet
    interval: 1m
    input_series:
      - series: linemend_line_owned{instance="one", id="a"}
        values: 1 0x8
      - series: linemend_line_owned{instance="two", id="a"}
        values: 0 0 1 1 1 0x4
    alert_rule_test:
      - {alertname: LinemendLineWithoutOwner, eval_time: 90s, exp_alerts: []}
      - {alertname: LinemendLineWithoutOwner, eval_time: 4m, exp_alerts: []}
      - alertname: LinemendLineWithoutOwner
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, line: a}
            exp_annotations:
              summary: "a: no worker is running this line"
              runbook: docs/alerts.md#linemendlinewithoutowner

  - name: input that stays unreadable fires; a brief transaction stays quiet
    interval: 1m
    input_series:
      - series: linemend_blind_partitions{topic="lot-move", cause="open-transaction"}
        values: _ 1 stale _ 2x4
    alert_rule_test:
      - {alertname: LinemendInputBlind, eval_time: 90s, exp_alerts: []}
      - {alertname: LinemendInputBlind, eval_time: 3m, exp_alerts: []}
      - alertname: LinemendInputBlind
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, topic: lot-move, cause: open-transaction}
            exp_annotations:
              summary: "2 partition(s) of lot-move cannot be read: open-transaction"
              runbook: docs/alerts.md#linemendinputblind

  - name: deleted input fires for an hour, even past a restart
    interval: 1m
    input_series:
      - series: linemend_last_loss_timestamp_seconds{topic="lot-move"}
        values: _ _ 110 110 stale
    alert_rule_test:
      - {alertname: LinemendInputLost, eval_time: 1m, exp_alerts: []}
      - {alertname: LinemendInputLost, eval_time: 65m, exp_alerts: []}
      - alertname: LinemendInputLost
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: critical, topic: lot-move}
            exp_annotations:
              summary: "Kafka deleted records of lot-move before they were read"
              runbook: docs/alerts.md#linemendinputlost

  - name: checkpoints with no fence
    interval: 1m
    input_series:
      - series: linemend_checkpoints_fenced{instance="one"}
        values: 1x6 0x8
    alert_rule_test:
      - {alertname: LinemendCheckpointsUnfenced, eval_time: 6m, exp_alerts: []}
      - alertname: LinemendCheckpointsUnfenced
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: warning, instance: one}
            exp_annotations:
              summary: "Worker one writes its checkpoints with no transactions"
              runbook: docs/alerts.md#linemendcheckpointsunfenced
