# Put POSTGRES_PASSWORD (letters and digits) and BEAMLOOP_ADMIN_TOKEN in a file called .env, then:
#   docker compose up --build --scale worker=2
# docs/deployment.md has the details.

x-beamloop: &beamloop
  build: .
  init: true
  restart: unless-stopped
  volumes:
    - home:/var/lib/beamloop
  environment: &environment
    BEAMLOOP_DATABASE_URL: postgresql://beamloop:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/beamloop
    BEAMLOOP_BROKER_URL: redis://redis:6379/0
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy
  healthcheck:
    disable: true

services:
  api:
    <<: *beamloop
    command: [serve, --host, 0.0.0.0, --port, "8000", --no-worker]
    environment:
      <<: *environment
      BEAMLOOP_ADMIN_TOKEN: ${BEAMLOOP_ADMIN_TOKEN:?set it in .env}
      BEAMLOOP_PUBLIC_URL: "${BEAMLOOP_PUBLIC_URL:-}"
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      # The image's own check.
      start_period: 30s

  worker:
    <<: *beamloop
    command: [worker, --queue, jobs]

  preview-worker:
    <<: *beamloop
    command: [worker, --queue, previews]

  migrate:
    <<: *beamloop
    command: [admin, migrate]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: beamloop
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, beamloop]
      interval: 2s
      retries: 30

  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --maxmemory-policy, noeviction]
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30

volumes:
  home:
  postgres:
  redis:
