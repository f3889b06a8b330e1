apiVersion: 1
providers:
  - name: linemend
    type: file
    options:
      path: /etc/grafana/dashboards
