# docker compose up --build
# With `--profile shards`, a second job reads the same stream on a Dask cluster.
# The web page is at http://localhost:8080, Grafana at http://localhost:3000, Prometheus at http://localhost:9090.
name: scoda-stream

x-scoda: &scoda
  build:
    context: .
    dockerfile: deploy/Dockerfile
  restart: unless-stopped
  cap_drop: [ALL]
  depends_on:
    kafka:
      condition: service_healthy

# Relays and processors must agree on the settings.
x-job: &job
  SCODA_BROKERS: kafka:19092
  SCODA_NAME: demo
  SCODA_REFINE: auto
  SCODA_HALF_LIFE: 10s
  SCODA_METRICS_PORT: "9464"

x-worker: &worker
  <<: *scoda
  environment: *job
  stop_grace_period: 1m
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/healthz')"]
    start_period: 30s

x-dask-tls: &dask-tls
  DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION: "True"
  DASK_DISTRIBUTED__COMM__TLS__CA_FILE: /etc/dask-tls/tls.crt
  DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__CERT: /etc/dask-tls/tls.crt
  DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__KEY: /etc/dask-tls/tls.key
  DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT: /etc/dask-tls/tls.crt
  DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY: /etc/dask-tls/tls.key
  DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT: /etc/dask-tls/tls.crt
  DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY: /etc/dask-tls/tls.key

x-dask: &dask
  <<: *scoda
  profiles: [shards]
  environment: *dask-tls
  volumes: ["dask-tls:/etc/dask-tls:ro"]
  depends_on:
    dask-credentials:
      condition: service_completed_successfully

services:
  kafka:
    image: apache/kafka:4.4.0
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://0.0.0.0:19092,HOST://0.0.0.0:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # The demo stream never ends.
      KAFKA_LOG_RETENTION_BYTES: "500000000"
      KAFKA_LOG_SEGMENT_BYTES: "100000000"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "localhost:19092"]
      interval: 10s
      start_period: 1m

  stream:
    <<: *scoda
    entrypoint: [python, /demo_stream.py]
    command: ["kafka:19092", demo-edges]
    volumes: ["./deploy/demo_stream.py:/demo_stream.py:ro"]

  # A stream this small needs no relay. It is here to show one at work.
  relay:
    <<: *worker
    command: [relay, --topic, demo-edges, --to, demo-relayed]

  # Whichever of these two starts second stands by.
  processor-1: &processor
    <<: *worker
    command: [run, --topic, demo-relayed, --snapshot-interval, 2s]
  processor-2: *processor

  dask-credentials:
    <<: *dask
    restart: "no"
    user: root  # A new volume belongs to root.
    entrypoint: [python, /dask_credentials.py]
    command: [--readable, /etc/dask-tls]
    volumes: ["dask-tls:/etc/dask-tls", "./deploy/dask_credentials.py:/dask_credentials.py:ro"]
    depends_on: {}

  dask-scheduler:
    <<: *dask
    entrypoint: [dask, scheduler]
    command: [--host, 0.0.0.0, --port, "8786", --protocol, tls, --no-dashboard, --dashboard-address, "127.0.0.1:0"]

  dask-worker-1: &dask-worker
    <<: *dask
    entrypoint: [dask, worker]
    command: ["tls://dask-scheduler:8786", --nthreads, "1", --no-nanny, --memory-limit, "0", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
  dask-worker-2: *dask-worker

  processor-sharded:
    <<: [*dask, *worker]
    command: [run, --topic, demo-edges, --snapshot-interval, 2s, --shards, "2", --scheduler, "tls://dask-scheduler:8786"]
    environment:
      <<: [*job, *dask-tls]
      SCODA_NAME: demo-sharded

  serve:
    <<: *scoda
    command: [serve, --port, "8080"]
    environment: *job
    ports: ["127.0.0.1:8080:8080"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/readyz')"]
      start_period: 1m

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.listen-address=0.0.0.0:9090
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
    environment:
      # Anyone may look, and there is no account to log in to.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/scoda.json

volumes:
  dask-tls:
  kafka:
  prometheus:
