global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # Docker's DNS gives one address for each copy of a service. The alerts rely on the job's name.
  - job_name: gridrelief
    dns_sd_configs:
      - names: [collector, detector, dispatcher, notifier, console]
        type: A
        port: 8750
        refresh_interval: 5s
