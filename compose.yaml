# Earmark with a Kafka, a Redis and a tiny market, for development:
#
#   docker compose up --build
#
# From the host, the gateway is at 127.0.0.1:8391, Kafka at 127.0.0.1:9092 and the
# worker's metrics at 127.0.0.1:8080.
name: earmark

x-earmark: &earmark
  build: .
  environment:
    EARMARK_KAFKA_BROKERS: kafka:19092
    EARMARK_REDIS_URL: redis://redis:6379
  read_only: true
  cap_drop: [ALL]

services:
  plan:
    <<: *earmark
    command: [preprocessor, plan, --resources=/inputs/resources.csv, --forecast=/inputs/forecast.csv, --daily, --time-zone=UTC, --if-new-period]
    volumes:
      - ./deploy/overlays/dev/inputs:/inputs:ro
    depends_on:
      redis:
        condition: service_healthy

  worker:
    <<: *earmark
    command: [worker, --create-topics, "--http-addr=:8080"]
    ports:
      - 127.0.0.1:8080:8080
    restart: on-failure
    stop_grace_period: 35s
    depends_on:
      kafka:
        condition: service_healthy
      plan:
        condition: service_completed_successfully

  gateway:
    <<: *earmark
    command: [gateway, "--listen=:8391", --no-auth]
    ports:
      - 127.0.0.1:8391:8391
    restart: on-failure # until the worker has created the topics
    stop_grace_period: 30s
    depends_on:
      - worker

  redis:
    image: redis:7.4
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30

  kafka:
    image: apache/kafka:4.1.2
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    ports:
      - 127.0.0.1:9092:9092
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "localhost:19092", --list]
      interval: 10s
      timeout: 20s
      retries: 12

# Kept or removed together: a Redis that forgot what Kafka remembers stops the market.
volumes:
  kafka:
  redis:
