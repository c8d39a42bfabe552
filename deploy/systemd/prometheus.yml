# For Prometheus on the same host as the units. Put alerts.yml beside it.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  - job_name: gridrelief
    static_configs:
      - targets:
          - 127.0.0.1:8750
          # With gridrelief@.service, also:
          # - 127.0.0.1:8751
          # - 127.0.0.1:8752
          # - 127.0.0.1:8753
