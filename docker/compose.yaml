# Two workers on a Temporal cluster, with the simulator in place of a cloud.
#
#   docker compose -f docker/compose.yaml up --build
#
# It is for trying thaw out: the passwords are public, nothing asks for a login,
# and so every port is published on 127.0.0.1 only. CI lints this file, but has
# no Docker engine to run it.
name: thaw

x-thaw: &thaw
  build:
    context: ..
    dockerfile: docker/Dockerfile
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

x-worker: &worker
  <<: *thaw
  command: [worker, --config, /etc/thaw/thaw.toml, --http, "0.0.0.0:9090"]
  environment:
    TEMPORAL_ADDRESS: temporal:7233
    THAW_LEDGER: postgres://thaw:thaw@postgres:5432/thaw?sslmode=disable
    THAW_TIME_SCALE: "3600"
    AWS_ACCESS_KEY_ID: thaw-sim
    AWS_SECRET_ACCESS_KEY: thaw-sim-secret
    AWS_REGION: us-east-1
  volumes:
    - ./thaw.toml:/etc/thaw/thaw.toml:ro
    - restores:/restores
  healthcheck:
    test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/readyz"]
    interval: 10s
    start_period: 30s
  stop_grace_period: 1m
  depends_on:
    postgres: { condition: service_healthy }
    temporal-namespace: { condition: service_completed_successfully }
    simulator: { condition: service_started }

x-temporal-job: &temporal-job
  image: temporalio/admin-tools:1.32.0
  volumes:
    - ./temporal:/setup:ro
  restart: on-failure:5

services:
  postgres:
    image: postgres:16
    environment:
      POSTGRES_USER: thaw
      POSTGRES_PASSWORD: thaw
      POSTGRES_DB: thaw
    ports: ["127.0.0.1:5432:5432"]
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Check over TCP, which PostgreSQL does not listen on until its first set-up is done.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=thaw]
      interval: 2s
      retries: 60
    restart: unless-stopped

  temporal-schema:
    <<: *temporal-job
    entrypoint: [/bin/sh, /setup/schema.sh]
    environment:
      SQL_PLUGIN: postgres12
      SQL_HOST: postgres
      SQL_PORT: "5432"
      SQL_USER: thaw
      SQL_PASSWORD: thaw
    depends_on:
      postgres: { condition: service_healthy }

  temporal:
    image: temporalio/server:1.32.0
    environment:
      DB: postgres12
      DB_PORT: "5432"
      POSTGRES_SEEDS: postgres
      POSTGRES_USER: thaw
      POSTGRES_PWD: thaw
      BIND_ON_IP: 0.0.0.0
      DYNAMIC_CONFIG_FILE_PATH: /setup/settings.yaml
    ports: ["127.0.0.1:7233:7233"]
    volumes:
      - ./temporal:/setup:ro
    healthcheck:
      test: [CMD, nc, -z, 127.0.0.1, "7233"]
      interval: 2s
      retries: 60
    depends_on:
      temporal-schema: { condition: service_completed_successfully }
    restart: unless-stopped

  temporal-namespace:
    <<: *temporal-job
    entrypoint: [/bin/sh, /setup/namespace.sh]
    environment:
      TEMPORAL_ADDRESS: temporal:7233
    depends_on:
      temporal: { condition: service_healthy }

  temporal-ui:
    image: temporalio/ui:2.54.1
    environment:
      TEMPORAL_ADDRESS: temporal:7233
      TEMPORAL_CSRF_COOKIE_INSECURE: "true"
      TEMPORAL_DISABLE_NEWS_FETCH: "true"
      TEMPORAL_NOTIFY_ON_NEW_VERSION: "false"
    ports: ["127.0.0.1:8233:8080"]
    depends_on:
      temporal: { condition: service_healthy }
    restart: unless-stopped

  simulator:
    <<: *thaw
    command: [sim, --host, 0.0.0.0, --port, "9400", --time-scale, "3600"]
    ports: ["127.0.0.1:9400-9403:9400-9403"]

  worker-1:
    <<: *worker
    ports: ["127.0.0.1:9091:9090"]

  worker-2:
    <<: *worker
    ports: ["127.0.0.1:9092:9090"]

volumes:
  postgres:
  restores:
