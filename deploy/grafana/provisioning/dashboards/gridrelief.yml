apiVersion: 1
providers:
  - name: gridrelief
    type: file
    options:
      path: /etc/grafana/dashboards
