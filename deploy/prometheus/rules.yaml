groups:
  - name: routecast
    rules:
      # A target is ours by its job's name, by the manifests' label, or by what it last served.
      - alert: RoutecastDown
        expr: >-
          up{job=~"routecast.*"} == 0
          or up{app=~"routecast-(forecaster|recorder|ingest)"} == 0
          or (up == 0
          and ignoring (worker) last_over_time(routecast_last_progress_timestamp_seconds[1d]))
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      # A pod that is gone leaves no `up` series behind, so these look for what is missing.
      - alert: RoutecastNoForecaster
        expr: absent(routecast_corridors)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No forecaster is running, or none is scraped.

      - alert: RoutecastNoRecorder
        expr: absent(routecast_recorded_total)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No recorder is running, or none is scraped.

      - alert: RoutecastCorridorStopped
        expr: max by (corridor) (routecast_corridor_stopped) > 0
        labels: { severity: critical }
        annotations:
          summary: "The state of {{ $labels.corridor }} cannot be used. See the log, and `routecast reset`."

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

      # `increase` misses what was counted before the first scrape, so a new series counts whole.
      - alert: RoutecastRecordsExpired
        expr: >-
          increase(routecast_expired_records_total[1h]) > 0
          or (routecast_expired_records_total > 0
          unless last_over_time(routecast_expired_records_total[1d] offset 1h))
        labels: { severity: critical }
        annotations:
          summary: "Kafka deleted records before {{ $labels.instance }} read them. Raise the retention."

      - alert: RoutecastIngestDrops
        expr: >-
          increase(routecast_ingest_dropped_readings_total[1h]) > 0
          or (routecast_ingest_dropped_readings_total > 0
          unless last_over_time(routecast_ingest_dropped_readings_total[1d] offset 1h))
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} drops readings, since Kafka is away and its buffer is full."

      - alert: RoutecastCorridorFilesDiffer
        expr: max(routecast_config_mismatch) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The forecasters run with different corridor files.

      - alert: RoutecastWrongClocks
        expr: sum(routecast_wrong_clocks) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: Some detectors' clocks are wrong. The forecasters' logs name them.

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
        expr: >-
          increase(routecast_unrecorded_total[1h]) > 0
          or (routecast_unrecorded_total > 0
          unless last_over_time(routecast_unrecorded_total[1d] offset 1h))
        labels: { severity: warning }
        annotations:
          summary: The recorder dead-lettered messages that it could not store.
