groups:
  - name: doorcast
    rules:
      - alert: DoorcastServiceMissing
        expr: absent(doorcast_ready{service="ingest"}) or absent(doorcast_ready{service="predictor"}) or absent(doorcast_ready{service="trainer"})
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "No Doorcast {{ $labels.service }} is running"}
      - alert: DoorcastNotReady
        expr: doorcast_ready == 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Doorcast {{ $labels.service }} cannot use Kafka or Redis"}
      - alert: DoorcastIngestBehind
        expr: sum(doorcast_ingest_lag_messages) > 50000
        for: 15m
        labels: {severity: warning}
        annotations: {summary: Counts arrive faster than they are stored}
      - alert: DoorcastPredictorBehind
        expr: min_over_time(doorcast_backlog_stores[30m]) > 100
        for: 30m
        labels: {severity: warning}
        annotations: {summary: A predictor has not cleared its backlog for half an hour}
      - alert: DoorcastRefusingCounts
        expr: sum(rate(doorcast_dead_letters_total[1h])) > 0.01 * sum(rate(doorcast_readings_total[1h]))
        for: 30m
        labels: {severity: warning}
        annotations: {summary: More than one reading in a hundred is refused}
      - alert: DoorcastStoreFailing
        expr: increase(doorcast_store_failures_total[1h]) > 0
        labels: {severity: warning}
        annotations: {summary: The predictor fails on at least one store}
      - alert: DoorcastModelUnreadable
        expr: doorcast_model_unreadable == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The promoted model cannot be loaded, and an older one is serving"}
      - alert: DoorcastTrainingOverdue
        expr: time() - max(doorcast_last_training_timestamp_seconds > 0) > 15 * 86400
        labels: {severity: warning}
        annotations: {summary: No training run has finished for 15 days}
