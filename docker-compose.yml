# The whole service on one machine. Copy .env.example to .env and fill it in first; see docs/operate/service.md.

x-common: &common
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 20m, max-file: "5"}

x-health: &health
  interval: 15s
  timeout: 10s
  retries: 5
  start_period: 3m

services:
  postgres:
    <<: *common
    image: postgres:15.19
    environment:
      POSTGRES_DB: prefect
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    networks: [database]
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, --host=127.0.0.1, --port=5432, --username=prefect]

  # From our own image, so that Prefect's server and client are always the same version.
  prefect:
    <<: *common
    build: .
    command:
      - uvicorn
      - --factory
      - medoc.service.prefect_server:create_app
      - --host=0.0.0.0
      - --port=4200
      - --log-level=warning
      - --timeout-graceful-shutdown=3
    init: true
    environment:
      PREFECT_SERVER_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?set PREFECT_PASSWORD in .env}
      PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
      MEDOC_ALLOWED_HOSTS: prefect,${MEDOC_ALLOWED_HOSTS:-}
      PREFECT_SERVER_DATABASE_DRIVER: postgresql+asyncpg
      PREFECT_SERVER_DATABASE_HOST: postgres
      PREFECT_SERVER_DATABASE_PORT: "5432"
      PREFECT_SERVER_DATABASE_NAME: prefect
      PREFECT_SERVER_DATABASE_USER: prefect
      PREFECT_SERVER_DATABASE_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT: "false"
      # Runs outlast a restart of this service: their leases are kept in its volume, and none is revoked.
      PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE: prefect.server.concurrency.lease_storage.filesystem
      PREFECT_SERVER_SERVICES_REPOSSESSOR_ENABLED: "false"
      PREFECT_HOME: /var/lib/medoc/prefect
      # Finished runs are deleted after 30 days, and events after one.
      PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED: events,flow_runs
      PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD: P30D
      PREFECT_SERVER_EVENTS_RETENTION_PERIOD: P1D
    volumes: ["prefect:/var/lib/medoc"]
    ports: ["127.0.0.1:4200:4200"]
    networks: [default, database]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:4200/api/health')"]

  # On a network of its own, since only SeaweedFS's S3 port asks for keys.
  s3:
    <<: *common
    image: chrislusf/seaweedfs:4.48
    command:
      - mini
      - -dir=/data
      - -bucket=medoc
      - -ip=127.0.0.1
      - -ip.bind=0.0.0.0
      - -s3.port=8333
      - -s3.port.iceberg=0
      - -s3.port.lance=0
      - -master.telemetry=false
      - -webdav=false
      - -admin.ui=false
    environment: &s3-keys
      AWS_ACCESS_KEY_ID: ${S3_ACCESS_KEY:?set S3_ACCESS_KEY in .env}
      AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?set S3_SECRET_KEY in .env}
    volumes: ["s3:/data"]
    ports: ["127.0.0.1:8333:8333"]
    networks: [storage]
    stop_grace_period: 1m
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8333/healthz"]

  medoc:
    <<: *common
    build: .
    command: [medoc, serve, --host=0.0.0.0, --dashboard-port=8000]
    init: true
    environment:
      <<: *s3-keys
      AWS_ENDPOINT_URL: http://s3:8333
      AWS_REGION: us-east-1
      AWS_EC2_METADATA_DISABLED: "true"
      MEDOC_STORE: s3://medoc/archive
      MEDOC_CONFIG: /etc/medoc.toml
      MEDOC_ALLOWED_HOSTS: medoc,${MEDOC_ALLOWED_HOSTS:-}
      MEDOC_NOTIFY_URLS: ${MEDOC_NOTIFY_URLS:-}
      MEDOC_WATCH_NOTIFY_URLS: ${MEDOC_WATCH_NOTIFY_URLS:-}
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?set PREFECT_PASSWORD in .env}
      PREFECT_UI_URL: http://127.0.0.1:4200
      EARTHDATA_TOKEN: ${EARTHDATA_TOKEN:-}
      EARTHDATA_USERNAME: ${EARTHDATA_USERNAME:-}
      EARTHDATA_PASSWORD: ${EARTHDATA_PASSWORD:-}
      EUMETSAT_CONSUMER_KEY: ${EUMETSAT_CONSUMER_KEY:-}
      EUMETSAT_CONSUMER_SECRET: ${EUMETSAT_CONSUMER_SECRET:-}
      COPERNICUSMARINE_SERVICE_USERNAME: ${COPERNICUSMARINE_SERVICE_USERNAME:-}
    volumes: ["medoc:/var/lib/medoc", "./infra/medoc.toml:/etc/medoc.toml:ro"]
    ports: ["127.0.0.1:8000:8000"]
    networks: [default, storage]
    stop_grace_period: 30s
    depends_on:
      prefect: {condition: service_healthy}
      s3: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/healthz')"]

  prometheus:
    <<: *common
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=2y
      - --web.listen-address=0.0.0.0:9090
    volumes: ["prometheus:/prometheus", "./infra/prometheus:/etc/prometheus:ro"]
    ports: ["127.0.0.1:9090:9090"]
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  grafana:
    <<: *common
    image: grafana/grafana:12.3.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set GRAFANA_PASSWORD in .env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/medoc.json
    volumes:
      - grafana:/var/lib/grafana
      - ./infra/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./infra/grafana/dashboards:/etc/grafana/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]
    depends_on:
      prometheus: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

networks:
  database: {internal: true}
  storage: {}

volumes:
  grafana: {}
  medoc: {}
  postgres: {}
  prefect: {}
  prometheus: {}
  s3: {}
