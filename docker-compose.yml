# docker compose up --build
# The first start prints an admin token, unless METVIGIL_ADMIN_TOKEN is set here or in .env.
services:
  metvigil:
    build: .
    ports:
      - "8000:8000"
    environment:
      METVIGIL_REDIS_URL: redis://redis:6379
      METVIGIL_ADMIN_TOKEN: ${METVIGIL_ADMIN_TOKEN:-}
    depends_on:
      redis:
        condition: service_healthy
    restart: unless-stopped
    stop_grace_period: 30s

  # No port is published: only the service reaches it.
  redis:
    image: redis:7.2-alpine
    command: ["redis-server", "--appendonly", "yes", "--maxmemory-policy", "noeviction"]
    volumes:
      - store:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 5s
      start_period: 60s
    restart: unless-stopped

volumes:
  store:
