# A trial stack:  docker compose -f deploy/compose.yaml up --build
# It is not secured, so every port is published on this machine's loopback only.
name: linemend

x-linemend: &linemend
  build: {context: .., dockerfile: deploy/Dockerfile}
  volumes: ["line:/data"]

services:
  kafka:
    image: apache/kafka:4.1.0
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:9092", --list]
      interval: 10s
      timeout: 20s
      start_period: 60s

  # Writes a synthetic line folder for the worker and the feeder, and exits.
  line:
    <<: *linemend
    command: [generate, /data/line]

  worker:
    <<: *linemend
    command: [worker, /data/line, --clock, events]
    environment:
      LINEMEND_BROKER: kafka:9092
      LINEMEND_WEB_HOST: 0.0.0.0
      LINEMEND_WEB_OPEN: "true"
    ports: ["127.0.0.1:6066:6066"]
    restart: unless-stopped
    stop_grace_period: 30s
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:6066/readyz', timeout=5)"]
      interval: 10s
      start_period: 180s # the first start compiles the search
    depends_on:
      kafka: {condition: service_healthy}
      line: {condition: service_completed_successfully}

  feeder:
    <<: *linemend
    command: [feed, /data/line, --speed, "120", --obey]
    environment:
      LINEMEND_BROKER: kafka:9092
    depends_on:
      worker: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v2.53.0
    volumes:
      - ./prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../streams/alerts.yml:/etc/prometheus/alerts.yml:ro
    ports: ["127.0.0.1:9090:9090"]

  alertmanager:
    image: prom/alertmanager:v0.27.0
    volumes: ["./prometheus/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro"]
    ports: ["127.0.0.1:9093:9093"]

  grafana:
    image: grafana/grafana:11.2.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/linemend.json
    volumes:
      - ./grafana/datasource.yml:/etc/grafana/provisioning/datasources/linemend.yml:ro
      - ./grafana/provider.yml:/etc/grafana/provisioning/dashboards/linemend.yml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/linemend.json:ro
    ports: ["127.0.0.1:3000:3000"]

volumes:
  line:
