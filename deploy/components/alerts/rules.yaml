# docs/telemetry.md says what to do about each.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: earmark
spec:
  groups:
    - name: earmark
      rules:
        - alert: EarmarkMarketStopped
          expr: max by (namespace, market) (earmark_market_stopped) > 0
          labels:
            severity: critical
          annotations:
            summary: Market {{ $labels.market }} is stopped because Redis lost commits.

        # Records are skipped as a worker starts, often before its first scrape,
        # and increase() does not count the value that a series is born with.
        - alert: EarmarkRecordsSkipped
          expr: |
            sum by (namespace) (
              (earmark_skipped_records_total unless earmark_skipped_records_total offset 1h)
              or increase(earmark_skipped_records_total[1h])
            ) > 0
          labels:
            severity: critical
          annotations:
            summary: Kafka deleted arrivals before they were decided.

        - alert: EarmarkNoWorkers
          expr: absent(earmark_ready)
          for: 5m
          labels:
            severity: critical
          annotations:
            summary: No worker is being scraped.

        - alert: EarmarkServerFailing
          expr: sum by (namespace, server) (rate(earmark_retries_total[2m])) > 0
          for: 5m
          labels:
            severity: critical
          annotations:
            summary: Requests to {{ $labels.server }} keep failing.

        # A worker has waited --stall-after before it sets this, so the rule waits no longer.
        - alert: EarmarkStalled
          expr: max by (namespace, server, cause) (earmark_stalled_seconds) > 0
          labels:
            severity: critical
          annotations:
            summary: Arrivals get no answer. They wait for {{ $labels.server }}, with cause {{ $labels.cause }}.

        - alert: EarmarkMarketUnreadable
          expr: max by (namespace, market) (earmark_market_unreadable) > 0
          labels:
            severity: critical
          annotations:
            summary: A worker cannot read market {{ $labels.market }}.

        # Workers without a plan stay out of their group, so they report no lag.
        - alert: EarmarkNoPlan
          expr: count by (namespace) (earmark_ready) unless count by (namespace) (earmark_plan_age_seconds)
          for: 15m
          labels:
            severity: critical
          annotations:
            summary: Workers are running and no market has a plan.

        - alert: EarmarkWorkerNotReady
          expr: earmark_ready == 0
          for: 10m
          labels:
            severity: warning
          annotations:
            summary: Worker {{ $labels.instance }} is not ready.

        - alert: EarmarkLagHigh
          expr: max by (namespace, partition) (earmark_consumer_lag) > 100000
          for: 10m
          labels:
            severity: warning
          annotations:
            summary: Partition {{ $labels.partition }} is far behind.

        - alert: EarmarkDecisionsSlow
          expr: histogram_quantile(0.99, sum by (namespace, le) (rate(earmark_decision_latency_seconds_bucket[5m]))) > 1
          for: 10m
          labels:
            severity: warning
          annotations:
            summary: More than 1% of arrivals wait over a second for their decision.

        - alert: EarmarkDeadLetters
          expr: |
            sum by (namespace, cause) (
              (earmark_dead_letters_total unless earmark_dead_letters_total offset 15m)
              or increase(earmark_dead_letters_total[15m])
            ) > 0
          labels:
            severity: warning
          annotations:
            summary: Messages went to the dead-letter topic as {{ $labels.cause }}.

        - alert: EarmarkLateArrivals
          expr: |
            sum by (namespace, market) (
              (earmark_late_arrivals_total unless earmark_late_arrivals_total offset 15m)
              or increase(earmark_late_arrivals_total[15m])
            ) > 0
          labels:
            severity: info
          annotations:
            summary: Market {{ $labels.market }} decided arrivals that are timed before its period.

        # The longest day, when clocks go back, has 25 hours.
        - alert: EarmarkPlanStale
          expr: min by (namespace, market) (earmark_plan_age_seconds) > 25 * 3600
          for: 15m
          labels:
            severity: warning
          annotations:
            summary: Market {{ $labels.market }} has had no new plan for over a day.

        # What a policy expects moves with the traffic, so a brief dip is no news.
        - alert: EarmarkResourcesShort
          expr: max by (namespace, market) (earmark_resources_short) > 0
          for: 15m
          labels:
            severity: warning
          annotations:
            summary: Market {{ $labels.market }} expects {{ $value }} of its promised resources to fall short.

        - alert: EarmarkUnknownResources
          expr: sum by (namespace, market) (rate(earmark_unknown_resources_total[5m])) > 0
          for: 30m
          labels:
            severity: info
          annotations:
            summary: Arrivals name resources that market {{ $labels.market }} does not have.

    - name: earmark-gateway
      rules:
        - alert: EarmarkGatewayNotReady
          expr: earmark_gateway_ready == 0
          for: 5m
          labels:
            severity: warning
          annotations:
            summary: Gateway {{ $labels.instance }} is not ready.

        - alert: EarmarkCallersUnanswered
          expr: |
            sum by (namespace) (rate(earmark_gateway_requests_total{code=~"429|503|504"}[5m]))
            / sum by (namespace) (rate(earmark_gateway_requests_total[5m])) > 0.01
          for: 5m
          labels:
            severity: critical
          annotations:
            summary: More than 1% of requests to the gateway time out or are turned away.
