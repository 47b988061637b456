# promtool test rules deploy/prometheus/rules.test.yaml
rule_files: [rules.yaml]
tests:
  - name: a sound deployment raises nothing, and one whose pods are all gone does
    interval: 1m
    input_series:
      - { series: 'up{job="routecast-forecaster"}', values: 1x120 stale }
      - { series: routecast_corridors, values: 3x120 stale }
      - { series: routecast_recorded_total, values: 0+9x120 stale }
      - { series: routecast_readings_total, values: 0+900x120 stale }
      - { series: 'routecast_rejects_total{reason="late"}', values: 0+1x120 stale }
      - { series: routecast_last_progress_timestamp_seconds, values: 0+60x120 stale }
      - { series: routecast_config_mismatch, values: 0x50 1x5 0x63 stale }
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 120m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 130m
        exp_samples:
          - { labels: '{alertname="RoutecastNoForecaster"}', value: 1 }
          - { labels: '{alertname="RoutecastNoRecorder"}', value: 1 }

  - name: every other rule fires on its own trouble
    interval: 1m
    input_series:
      - { series: routecast_corridors, values: 3x500 }
      - { series: routecast_recorded_total, values: 0x500 }
      - { series: 'up{job="routecast-ingest"}', values: 0x500 }
      - { series: 'routecast_corridor_stopped{corridor="i55"}', values: 1x500 }
      - { series: routecast_last_progress_timestamp_seconds, values: 0x500 }
      - { series: routecast_readings_total, values: 7x500 }
      - { series: 'routecast_consumer_lag_records{topic="t"}', values: 20000+100x500 }
      - { series: 'routecast_period_delay_seconds_bucket{le="300"}', values: 0+1x500 }
      - { series: 'routecast_period_delay_seconds_bucket{le="900"}', values: 0+2x500 }
      - { series: 'routecast_period_delay_seconds_bucket{le="+Inf"}', values: 0+2x500 }
      - { series: 'routecast_rejects_total{reason="late"}', values: 0+5x500 }
      - { series: routecast_expired_records_total, values: 0x480 9x20 }
      - { series: routecast_ingest_dropped_readings_total, values: 0x480 9x20 }
      - { series: routecast_config_mismatch, values: 1x500 }
      - { series: routecast_wrong_clocks, values: 2x500 }
      - { series: routecast_intervals_checked_total, values: 0+10x500 }
      - { series: routecast_intervals_covered_total, values: 0+7x500 }
      - { series: routecast_unrecorded_total, values: 0x480 1x20 }
    alert_rule_test:
      - alertname: RoutecastCorridorStopped
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, corridor: i55 }
            exp_annotations:
              summary: The state of i55 cannot be used. See the log, and `routecast reset`.
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 500m
        exp_samples:
          - { labels: '{alertname="RoutecastDown"}', value: 1 }
          - { labels: '{alertname="RoutecastCorridorStopped"}', value: 1 }
          - { labels: '{alertname="RoutecastStalled"}', value: 1 }
          - { labels: '{alertname="RoutecastNoReadings"}', value: 1 }
          - { labels: '{alertname="RoutecastFallingBehind"}', value: 1 }
          - { labels: '{alertname="RoutecastForecastsLate"}', value: 1 }
          - { labels: '{alertname="RoutecastManyRejects"}', value: 1 }
          - { labels: '{alertname="RoutecastRecordsExpired"}', value: 1 }
          - { labels: '{alertname="RoutecastIngestDrops"}', value: 1 }
          - { labels: '{alertname="RoutecastCorridorFilesDiffer"}', value: 1 }
          - { labels: '{alertname="RoutecastWrongClocks"}', value: 1 }
          - { labels: '{alertname="RoutecastIntervalsMiscalibrated"}', value: 1 }
          - { labels: '{alertname="RoutecastRecorderRefusesMessages"}', value: 1 }

  - name: a loss before the first scrape is told for an hour, and not again after a gap in scrapes
    interval: 1m
    input_series:
      - { series: routecast_corridors, values: 3x200 }
      - { series: routecast_recorded_total, values: 0x200 }
      - { series: routecast_expired_records_total, values: _x10 7x89 stale _x9 7x90 }
      - { series: routecast_ingest_dropped_readings_total, values: _x10 7x190 }
      - { series: routecast_unrecorded_total, values: _x10 7x190 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - { labels: '{alertname="RoutecastRecordsExpired"}', value: 1 }
          - { labels: '{alertname="RoutecastIngestDrops"}', value: 1 }
          - { labels: '{alertname="RoutecastRecorderRefusesMessages"}', value: 1 }
      - expr: count_over_time(ALERTS[120m])
        eval_time: 200m
        exp_samples: []

  - name: our pods are missed under any job name, and other people's are not
    interval: 1m
    input_series:
      - { series: 'up{job="pods", instance="never up", app="routecast-recorder"}', values: 0x30 }
      - { series: 'up{job="pods", instance="fell"}', values: 1x9 0x20 }
      - series: 'routecast_last_progress_timestamp_seconds{job="pods", instance="fell", worker="1"}'
        values: 0+60x9 stale
      - { series: 'up{job="pods", instance="other", app="billing"}', values: 1x9 0x20 }
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="RoutecastDown", alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - { labels: '{instance="never up"}', value: 1 }
          - { labels: '{instance="fell"}', value: 1 }
