# Assumes scrape jobs whose names start with "routecast".
groups:
  - name: routecast
    rules:
      - alert: RoutecastDown
        expr: up{job=~"routecast.*"} == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: RoutecastStalled
        expr: time() - routecast_last_progress_timestamp_seconds > 300
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} makes no progress. Check Kafka, PostgreSQL and its log."

      - alert: RoutecastNoReadings
        expr: sum(increase(routecast_readings_total[90m])) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No reading has arrived from any feed for 90 minutes.

      - alert: RoutecastFallingBehind
        expr: >-
          sum by (topic) (routecast_consumer_lag_records) > 10000
          and sum by (topic) (deriv(routecast_consumer_lag_records[15m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The backlog on {{ $labels.topic }} grows. Add a worker."

      - alert: RoutecastForecastsLate
        expr: >-
          histogram_quantile(0.9, sum by (le) (rate(routecast_period_delay_seconds_bucket[90m]))) > 300
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: A tenth of forecasts come over five minutes after their period ends.

      - alert: RoutecastManyRejects
        expr: >-
          sum by (reason) (rate(routecast_rejects_total[30m]))
          > 0.01 * scalar(sum(rate(routecast_readings_total[30m])))
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "Over 1% of input is rejected as {{ $labels.reason }}. See `routecast dead-letters`."

      - alert: RoutecastIntervalsMiscalibrated
        expr: >-
          abs(sum(increase(routecast_intervals_covered_total[1d]))
          / sum(increase(routecast_intervals_checked_total[1d])) - 0.9) > 0.07
          and sum(increase(routecast_intervals_checked_total[1d])) > 250
        for: 6h
        labels: { severity: warning }
        annotations:
          summary: Over the last day, 90% intervals held under 83% or over 97% of the time.

      - alert: RoutecastRecorderRefusesMessages
        expr: increase(routecast_unrecorded_total[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: The recorder dead-lettered messages that it could not store.
