# For `promtool test rules`. The deploy module's tests put the spec of rules.yaml
# beside it as groups.yaml.
rule_files: [groups.yaml]
tests:
  - name: one worker is enough to report a stopped market
    interval: 1m
    input_series:
      - series: earmark_market_stopped{instance="a",market="eu"}
        values: 0x4 1x4 0x4
      - series: earmark_market_stopped{instance="b",market="eu"}
        values: 0x14
    alert_rule_test:
      - {alertname: EarmarkMarketStopped, eval_time: 4m, exp_alerts: []}
      - alertname: EarmarkMarketStopped
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, market: eu}
            exp_annotations:
              summary: Market eu is stopped because Redis lost commits.
      - {alertname: EarmarkMarketStopped, eval_time: 10m, exp_alerts: []}

  - name: records skipped before the first scrape
    interval: 1m
    input_series:
      - series: earmark_skipped_records_total
        values: 7x90
    alert_rule_test:
      - alertname: EarmarkRecordsSkipped
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Kafka deleted arrivals before they were decided.
      - {alertname: EarmarkRecordsSkipped, eval_time: 70m, exp_alerts: []}

  - name: records skipped later
    interval: 1m
    input_series:
      - series: earmark_skipped_records_total
        values: 0x70 7x10
    alert_rule_test:
      - {alertname: EarmarkRecordsSkipped, eval_time: 70m, exp_alerts: []}
      - alertname: EarmarkRecordsSkipped
        eval_time: 72m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Kafka deleted arrivals before they were decided.

  - name: a worker turns unready and then vanishes
    interval: 1m
    input_series:
      - series: earmark_ready{instance="a"}
        values: 1x4 0x14 stale
    alert_rule_test:
      - {alertname: EarmarkWorkerNotReady, eval_time: 10m, exp_alerts: []}
      - alertname: EarmarkWorkerNotReady
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: Worker a is not ready.
      - {alertname: EarmarkNoWorkers, eval_time: 19m, exp_alerts: []}
      - alertname: EarmarkNoWorkers
        eval_time: 26m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No worker is being scraped.

  - name: a failover passes and an outage does not
    interval: 1m
    input_series:
      - series: earmark_retries_total{server="kafka"}
        values: 0 9x10
      - series: earmark_retries_total{server="redis"}
        values: 0+9x10
    alert_rule_test:
      - {alertname: EarmarkServerFailing, eval_time: 4m, exp_alerts: []}
      - alertname: EarmarkServerFailing
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, server: redis}
            exp_annotations:
              summary: Requests to redis keep failing.

  - name: one partition stalls while another worker is well
    interval: 1m
    input_series:
      - series: earmark_stalled_seconds{instance="a",partition="all",server="none",cause="none"}
        values: 0x10
      - series: earmark_stalled_seconds{instance="b",partition="3",server="kafka",cause="open_transaction"}
        values: _x5 31 91 stale
    alert_rule_test:
      - {alertname: EarmarkStalled, eval_time: 4m, exp_alerts: []}
      - alertname: EarmarkStalled
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, server: kafka, cause: open_transaction}
            exp_annotations:
              summary: Arrivals get no answer. They wait for kafka, with cause open_transaction.
      - {alertname: EarmarkStalled, eval_time: 8m, exp_alerts: []}

  - name: an old worker meets a newer market
    interval: 1m
    input_series:
      - series: earmark_market_unreadable{instance="old",market="eu"}
        values: 0x4 1x4
      - series: earmark_market_unreadable{instance="new",market="eu"}
        values: 0x9
    alert_rule_test:
      - {alertname: EarmarkMarketUnreadable, eval_time: 4m, exp_alerts: []}
      - alertname: EarmarkMarketUnreadable
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, market: eu}
            exp_annotations:
              summary: A worker cannot read market eu.

  - name: a shortfall that lasts and one that passes
    interval: 1m
    input_series:
      - series: earmark_resources_short{instance="a",market="eu"}
        values: 2x20
      - series: earmark_resources_short{instance="idle",market="eu"}
        values: 0x20
      - series: earmark_resources_short{instance="a",market="us"}
        values: 1x9 0x10
    alert_rule_test:
      - {alertname: EarmarkResourcesShort, eval_time: 10m, exp_alerts: []}
      - alertname: EarmarkResourcesShort
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, market: eu}
            exp_annotations:
              summary: Market eu expects 2 of its promised resources to fall short.

  - name: the first plan is late
    interval: 1m
    input_series:
      - series: earmark_ready
        values: 1x30
      - series: earmark_plan_age_seconds{market="eu"}
        values: _x20 0+60x10
    alert_rule_test:
      - {alertname: EarmarkNoPlan, eval_time: 10m, exp_alerts: []}
      - alertname: EarmarkNoPlan
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Workers are running and no market has a plan.
      - {alertname: EarmarkNoPlan, eval_time: 21m, exp_alerts: []}

  - name: lag follows its partition to another worker
    interval: 1m
    input_series:
      - series: earmark_consumer_lag{instance="a",partition="3"}
        values: 200000x5 stale
      - series: earmark_consumer_lag{instance="b",partition="3"}
        values: _x6 200000x9
      - series: earmark_consumer_lag{instance="b",partition="4"}
        values: 500x15
    alert_rule_test:
      - {alertname: EarmarkLagHigh, eval_time: 9m, exp_alerts: []}
      - alertname: EarmarkLagHigh
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, partition: "3"}
            exp_annotations:
              summary: Partition 3 is far behind.

  - name: none slow, then one in twenty
    interval: 1m
    input_series:
      - series: earmark_decision_latency_seconds_bucket{le="1"}
        values: 0+100x20 2095+95x20
      - series: earmark_decision_latency_seconds_bucket{le="2.5"}
        values: 0+100x41
      - series: earmark_decision_latency_seconds_bucket{le="+Inf"}
        values: 0+100x41
    alert_rule_test:
      - {alertname: EarmarkDecisionsSlow, eval_time: 20m, exp_alerts: []}
      - alertname: EarmarkDecisionsSlow
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: More than 1% of arrivals wait over a second for their decision.

  - name: a single dead letter
    interval: 1m
    input_series:
      - series: earmark_dead_letters_total{cause="no_plan"}
        values: 0x20 1x30
      - series: earmark_dead_letters_total{cause="empty"}
        values: 0x50
    alert_rule_test:
      - {alertname: EarmarkDeadLetters, eval_time: 20m, exp_alerts: []}
      - alertname: EarmarkDeadLetters
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning, cause: no_plan}
            exp_annotations:
              summary: Messages went to the dead-letter topic as no_plan.
      - {alertname: EarmarkDeadLetters, eval_time: 40m, exp_alerts: []}

  - name: a plan is stale only if no worker has a newer one
    interval: 1m
    input_series:
      - series: earmark_plan_age_seconds{instance="a",market="eu"}
        values: 90000+60x30
      - series: earmark_plan_age_seconds{instance="a",market="us"}
        values: 90000+60x30
      - series: earmark_plan_age_seconds{instance="b",market="us"}
        values: 0+60x30
    alert_rule_test:
      - {alertname: EarmarkPlanStale, eval_time: 10m, exp_alerts: []}
      - alertname: EarmarkPlanStale
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, market: eu}
            exp_annotations:
              summary: Market eu has had no new plan for over a day.

  - name: unknown resources that persist
    interval: 1m
    input_series:
      - series: earmark_unknown_resources_total{market="eu"}
        values: 0+5x40
      - series: earmark_unknown_resources_total{market="us"}
        values: 0 5x40
    alert_rule_test:
      - {alertname: EarmarkUnknownResources, eval_time: 20m, exp_alerts: []}
      - alertname: EarmarkUnknownResources
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: info, market: eu}
            exp_annotations:
              summary: Arrivals name resources that market eu does not have.

  - name: a backlog is decided after its period
    interval: 1m
    input_series:
      - series: earmark_late_arrivals_total{instance="a",market="eu"}
        values: 40x30
    alert_rule_test:
      - alertname: EarmarkLateArrivals
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: info, market: eu}
            exp_annotations:
              summary: Market eu decided arrivals that are timed before its period.
      - {alertname: EarmarkLateArrivals, eval_time: 20m, exp_alerts: []}

  - name: a gateway that stays unready
    interval: 1m
    input_series:
      - series: earmark_gateway_ready{instance="a"}
        values: 1 0 0 1 0x10
    alert_rule_test:
      - {alertname: EarmarkGatewayNotReady, eval_time: 8m, exp_alerts: []}
      - alertname: EarmarkGatewayNotReady
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: Gateway a is not ready.

  - name: callers' own mistakes are no alarm, and time-outs are
    interval: 1m
    input_series:
      - series: earmark_gateway_requests_total{code="200"}
        values: 0+1000x40
      - series: earmark_gateway_requests_total{code="400"}
        values: 0+500x40
      - series: earmark_gateway_requests_total{code="504"}
        values: 0+5x20 150+50x19
    alert_rule_test:
      - {alertname: EarmarkCallersUnanswered, eval_time: 20m, exp_alerts: []}
      - alertname: EarmarkCallersUnanswered
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: More than 1% of requests to the gateway time out or are turned away.
