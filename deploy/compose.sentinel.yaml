# Adds two Redis replicas, three Sentinels, and a standby of each worker:
#   docker compose -f compose.yaml -f compose.sentinel.yaml up --build --detach --wait
# The Redis servers have fixed addresses because Docker withdraws a stopped container's name,
# which is just when Sentinel would need to resolve it.

x-node: &node
  image: redis:7.4-alpine
  user: redis
  read_only: true
  working_dir: /data
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local
  ulimits:
    nofile: 262144

# A primary that is cut off from both replicas stops taking writes that a failover would lose.
x-server-command: &server-command
  [sh, /etc/redis/start-server.sh, --bind, 0.0.0.0, --port, "6379",
   --min-replicas-to-write, "1", --min-replicas-max-lag, "5"]

x-replica: &replica
  <<: *node
  command: *server-command
  environment:
    REDIS_PASSWORD: ${REDIS_PASSWORD:?set it in .env}
    REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    FIRST_PRIMARY: 172.29.87.11 6379
  expose: ["6379"]
  healthcheck:
    test:
      - CMD-SHELL
      - redis-cli -p 6379 info replication | grep -qE 'role:master|master_link_status:up'
    interval: 5s
    timeout: 3s
    start_period: 60s

x-sentinel: &sentinel
  <<: *node
  command: [sh, /etc/redis/start-sentinel.sh, --bind, 0.0.0.0, --port, "26379"]
  environment:
    REDIS_PASSWORD: ${REDIS_PASSWORD:?set it in .env}
    SENTINEL_PASSWORD: ${SENTINEL_PASSWORD:?set it in .env}
    REDISCLI_AUTH: ${SENTINEL_PASSWORD:?set it in .env}
    FIRST_PRIMARY: 172.29.87.11 6379
  expose: ["26379"]
  healthcheck:
    test: [CMD-SHELL, "redis-cli -p 26379 sentinel ckquorum gridrelief | grep -q ^OK"]
    interval: 5s
    timeout: 3s
    start_period: 60s

x-service: &service
  environment:
    GRIDRELIEF_REDIS_URL: "redis+sentinel://:${REDIS_PASSWORD:?set it in .env}@\
      sentinel-1:26379,sentinel-2:26379,sentinel-3:26379/gridrelief\
      ?sentinel_password=${SENTINEL_PASSWORD:?set it in .env}"

x-worker: &worker
  <<: *service
  deploy:
    replicas: 2

services:
  collector: *worker
  detector: *worker
  dispatcher: *worker
  notifier: *worker
  console: *service

  redis:
    command: *server-command
    networks:
      default:
        ipv4_address: 172.29.87.11

  redis-2:
    <<: *replica
    volumes: ["./redis:/etc/redis:ro", "redis-2:/data"]
    networks:
      default:
        ipv4_address: 172.29.87.12

  redis-3:
    <<: *replica
    volumes: ["./redis:/etc/redis:ro", "redis-3:/data"]
    networks:
      default:
        ipv4_address: 172.29.87.13

  sentinel-1:
    <<: *sentinel
    volumes: ["./redis:/etc/redis:ro", "sentinel-1:/data"]

  sentinel-2:
    <<: *sentinel
    volumes: ["./redis:/etc/redis:ro", "sentinel-2:/data"]

  sentinel-3:
    <<: *sentinel
    volumes: ["./redis:/etc/redis:ro", "sentinel-3:/data"]

networks:
  default:
    ipam:
      config:
        - subnet: 172.29.87.0/24
          ip_range: 172.29.87.128/25

volumes:
  redis-2:
  redis-3:
  sentinel-1:
  sentinel-2:
  sentinel-3:
