# Postgres and Neo4j to try kclique-db on, reachable from this machine only:
#   docker compose -f docker/compose.yaml up --wait
# With `--profile monitor`, also a monitor of the Postgres table `edges`, and Prometheus.
services:
  postgres:
    image: postgres:17.5
    environment:
      POSTGRES_USER: kclique
      POSTGRES_PASSWORD: ${KCLIQUE_PASSWORD:-kclique-demo}
    ports: ["127.0.0.1:5432:5432"]
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, kclique]
      interval: 2s
      retries: 30

  neo4j:
    image: neo4j:2026.08.1-community
    environment:
      NEO4J_AUTH: neo4j/${KCLIQUE_PASSWORD:-kclique-demo}
      NEO4J_server_bolt_advertised__address: 127.0.0.1:7687
      NEO4J_server_http_enabled: "false"
      NEO4J_server_bolt_telemetry_enabled: "false"
      NEO4J_client_allow__telemetry: "false"
      NEO4J_dbms_usage__report_enabled: "false"
      NEO4J_dbms_fleet__manager_enabled: "false"
      NEO4J_server_fleet__discovery_enabled: "false"
    ports: ["127.0.0.1:7687:7687"]
    volumes: ["neo4j:/data"]
    healthcheck:
      test: [CMD-SHELL, 'NEO4J_PASSWORD="$${NEO4J_AUTH#*/}" cypher-shell -u neo4j "RETURN 1"']
      interval: 5s
      timeout: 20s
      retries: 30

  monitor:
    profiles: [monitor]
    build: {context: .., dockerfile: docker/Dockerfile}
    command:
      - watch
      - postgresql://kclique@postgres/kclique
      - --table=edges
      - -k
      - 3-4
      - --name=demo
      - --every=1m
      - --listen=0.0.0.0:9478 # Inside the container. The port is not published.
      - --history=/data/history.jsonl
    environment:
      PGPASSWORD: ${KCLIQUE_PASSWORD:-kclique-demo}
    read_only: true
    volumes: ["history:/data"]
    restart: unless-stopped
    depends_on:
      postgres: {condition: service_healthy}

  prometheus:
    profiles: [monitor]
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./alerts.yml:/etc/prometheus/alerts.yml:ro
    depends_on: [monitor]

volumes:
  history: {}
  neo4j: {}
  postgres: {}
