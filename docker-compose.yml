# One machine: Kafka, PostgreSQL and the services. Every port is published on loopback only.
#   CORRIDOR_FILE=./my-corridor.toml docker compose up --build
# To poll a feed too, add FEED_URL=... and --profile feed, with any ROUTECAST_FEED_* credentials.
name: routecast

x-settings: &settings
  ROUTECAST_CONFIG: /etc/routecast/corridor.toml
  ROUTECAST_KAFKA: kafka:19092
  ROUTECAST_DATABASE_URL: postgresql://routecast:${POSTGRES_PASSWORD:-routecast}@postgres/routecast
  ROUTECAST_METRICS_PORT: "9400"

x-service: &service
  build: { context: ., dockerfile: deploy/Dockerfile }
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  stop_grace_period: 45s
  environment: *settings
  volumes:
    - ${CORRIDOR_FILE:-./examples/corridor.toml}:/etc/routecast/corridor.toml:ro
  depends_on:
    kafka: { condition: service_healthy }
    postgres: { condition: service_healthy }
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:9400/healthz')"]
    interval: 15s
    start_period: 60s

services:
  kafka:
    image: apache/kafka:4.4.0
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_NUM_PARTITIONS: "6"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 15s
      timeout: 15s
      start_period: 60s

  postgres:
    image: postgres:16
    restart: unless-stopped
    ports: ["127.0.0.1:5432:5432"]
    volumes: ["postgres:/var/lib/postgresql/data"]
    environment:
      POSTGRES_USER: routecast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-routecast}
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, routecast]
      interval: 5s
      start_period: 30s

  forecaster:
    <<: *service
    command: [forecaster]

  recorder:
    <<: *service
    command: [recorder]

  ingest:
    <<: *service
    profiles: [feed]
    command: [ingest, "${FEED_URL:-}"]
    environment:
      <<: *settings
      ROUTECAST_FEED_USER: ${ROUTECAST_FEED_USER:-}
      ROUTECAST_FEED_PASSWORD: ${ROUTECAST_FEED_PASSWORD:-}
      ROUTECAST_FEED_TOKEN: ${ROUTECAST_FEED_TOKEN:-}
      ROUTECAST_FEED_TOKEN_HEADER: ${ROUTECAST_FEED_TOKEN_HEADER:-}
      ROUTECAST_FEED_TIMEOUT_SECONDS: ${ROUTECAST_FEED_TIMEOUT_SECONDS:-}

  web:
    <<: *service
    # Open within the container; the port mapping is what keeps it on this machine.
    command: [web, --host, 0.0.0.0, --public]
    ports: ["127.0.0.1:8000:8000"]
    depends_on:
      recorder: { condition: service_healthy }
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 15s
      start_period: 60s

volumes:
  kafka:
  postgres:
