apiVersion: 1
providers:
  - name: scoda-stream
    type: file
    options:
      path: /etc/grafana/dashboards
