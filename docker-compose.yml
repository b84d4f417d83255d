# scripts/compose-env >.env && docker compose up --detach
name: sitewright

services:
  sitewright:
    build: .
    restart: unless-stopped
    depends_on:
      postgres: {condition: service_healthy}
      mosquitto: {condition: service_started}
    environment:
      SITEWRIGHT_DATABASE_URL: postgres://sitewright:${DATABASE_PASSWORD:?run scripts/compose-env}@postgres/sitewright
      SITEWRIGHT_BROKER_URL: mqtt://sitewright:${BROKER_PASSWORD:?}@mosquitto:1884
      SITEWRIGHT_BROKER_ACCOUNTS: mosquitto
      SITEWRIGHT_PUBLIC_BROKER_URL: mqtt://${PUBLIC_HOST:?}:1883
      SITEWRIGHT_SECRET_KEY: ${SECRET_KEY:?}
      SITEWRIGHT_OPERATOR_TOKEN: ${OPERATOR_TOKEN:?}
    ports: ["${LISTEN_ADDRESS:?}:8080:8080"]
    volumes: [server:/data]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    stop_grace_period: 20s

  postgres:
    image: postgres:17-alpine
    restart: unless-stopped
    environment:
      POSTGRES_USER: sitewright
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?}
    volumes: [database:/var/lib/postgresql/data]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, sitewright]
      interval: 2s
      retries: 30

  mosquitto:
    image: eclipse-mosquitto:2.0
    restart: unless-stopped
    environment:
      BROKER_PASSWORD: ${BROKER_PASSWORD:?}
    command:
      - sh
      - -ec
      - |
        accounts=/mosquitto/data/accounts.json
        [ -f $$accounts ] || mosquitto_ctrl dynsec init $$accounts sitewright "$$BROKER_PASSWORD"
        chown mosquitto:mosquitto $$accounts
        exec mosquitto -c /etc/mosquitto.conf
    ports: ["${LISTEN_ADDRESS:?}:1883:1883"]
    volumes:
      - ./deploy/mosquitto.conf:/etc/mosquitto.conf:ro
      - broker:/mosquitto/data
    ulimits: {nofile: 65536}

volumes:
  server:
  database:
  broker:
