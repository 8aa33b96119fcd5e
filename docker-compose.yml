# docker compose up, then http://127.0.0.1:8000. More workers: --scale worker=4.
# To serve other machines, set SNELL_API_KEYS and widen the published address below.
name: snell

x-snell: &snell
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *snell
    command: [api]
    environment:
      SNELL_REDIS_URL: redis://redis:6379/0
      SNELL_API_KEYS: ${SNELL_API_KEYS:-}
      # The API listens on its container's address, which is published on loopback only.
      # Keys, when there are any, are required whatever this says.
      SNELL_ALLOW_ANONYMOUS: "true"
    ports: ["127.0.0.1:${SNELL_PORT:-8000}:8000"]
    networks: [front, store]

  worker:
    <<: *snell
    command: [worker]
    environment:
      SNELL_REDIS_URL: redis://redis:6379/0
      SNELL_WORKERS: ${SNELL_WORKERS:-}
    networks: [store]
    healthcheck:
      test: [CMD, snell, health, worker]
      interval: 15s
      timeout: 10s
      start_period: 90s

  redis:
    image: redis:7.4-alpine
    command:
      - redis-server
      - --appendonly
      - "yes"
      # Under `everysec`, a kill can lose a job that was accepted.
      - --appendfsync
      - always
      - --save
      - ""
      - --maxmemory
      - ${SNELL_REDIS_MEMORY:-2gb}
      - --maxmemory-policy
      - noeviction
    restart: unless-stopped
    volumes: ["jobs:/data"]
    networks: [store]
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 2s
      timeout: 2s
      retries: 60

networks:
  front:
  store:
    internal: true

volumes:
  jobs:
