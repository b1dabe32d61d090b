rule_files: [rules.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'doorcast_ready{service="ingest"}', values: 1x4 0x10}
      - {series: 'doorcast_ready{service="predictor"}', values: 1x15}
    alert_rule_test:
      - {eval_time: 7m, alertname: DoorcastNotReady}
      - eval_time: 12m
        alertname: DoorcastNotReady
        exp_alerts:
          - exp_labels: {service: ingest, severity: critical}
            exp_annotations: {summary: Doorcast ingest cannot use Kafka or Redis}
      - eval_time: 12m
        alertname: DoorcastServiceMissing
        exp_alerts:
          - exp_labels: {service: trainer, severity: critical}
            exp_annotations: {summary: No Doorcast trainer is running}
