global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files: [alerts.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: linemend # LinemendWorkerDown looks for this name
    # With --web-token, add:  authorization: {credentials_file: /path/to/token}
    static_configs:
      - targets: ["worker:6066"]
        labels: {page: "http://127.0.0.1:6066/"} # where a browser reaches it, for the links in alerts
