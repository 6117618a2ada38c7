# One host, behind a TLS proxy of your own. Put the variables below in .env; see docs/operations.md.
x-settings: &settings
  DATABASE_URL: postgres://backstop:${APP_DATABASE_PASSWORD:?}@postgres/backstop
  REDIS_URL: redis://redis:6379/0
  DMP_SECRET_KEY: ${DMP_SECRET_KEY:?}
  DMP_SEALING_KEYS: ${DMP_SEALING_KEYS:?}
  DMP_SIGNING_KEYS: ${DMP_SIGNING_KEYS:?}
  DMP_SITE_URL: ${DMP_SITE_URL:?}
  DMP_PROXY_COUNT: ${DMP_PROXY_COUNT:-1}
  DMP_EMAIL_URL: ${DMP_EMAIL_URL:?}
  DMP_EMAIL_FROM: ${DMP_EMAIL_FROM:?}
  DMP_METRICS_TOKEN: ${DMP_METRICS_TOKEN:-}

x-app: &app
  build: .
  environment: *settings
  volumes: [home:/var/lib/backstop]
  restart: unless-stopped
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_started}

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_DB: backstop
      POSTGRES_USER: owner
      POSTGRES_PASSWORD: ${OWNER_DATABASE_PASSWORD:?}
    configs: [{source: app_role, target: /docker-entrypoint-initdb.d/app_role.sql}]
    volumes: [database:/var/lib/postgresql/data]
    healthcheck: {test: [CMD, pg_isready, -h, 127.0.0.1, -U, owner], interval: 2s, retries: 30}
  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, ""]
  migrate:
    build: .
    entrypoint: [sh, -c, dmp migrate && dmp grant_app_role backstop]
    environment:
      <<: *settings
      DATABASE_URL: postgres://owner:${OWNER_DATABASE_PASSWORD:?}@postgres/backstop
    depends_on:
      postgres: {condition: service_healthy}
  web:
    <<: *app
    ports: ["127.0.0.1:8000:8000"]
  worker:
    <<: *app
    command: [worker]
  background:
    <<: *app
    command: [worker, --queues, bulk]
  simulation:
    <<: *app
    command: [worker, --queues, simulation]
  scheduler:
    <<: *app
    command: [scheduler]

configs:
  app_role:
    content: CREATE ROLE backstop LOGIN PASSWORD '${APP_DATABASE_PASSWORD:?}';

volumes:
  database:
  home:
