# Voxport with PostgreSQL and an object store. docs/deployment.md says how to start it.
services:
  voxport:
    image: voxport
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
    environment:
      VOXPORT_CONFIG: /etc/voxport.toml
      VOXPORT_INDEX_URL: postgresql://voxport:${DATABASE_PASSWORD:?see docs/deployment.md}@postgres/voxport
      VOXPORT_S3_ENDPOINT: http://store:3900
      VOXPORT_S3_BUCKET: voxport
      VOXPORT_S3_ACCESS_KEY: voxport-node
      VOXPORT_S3_SECRET_KEY: ${STORE_SECRET:?see docs/deployment.md}
    ports:
      - "11112:11112"
      - "127.0.0.1:8080:8080"
    volumes:
      - ./voxport.toml:/etc/voxport.toml:ro
      - cache:/data
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 60s
    restart: unless-stopped
    depends_on:
      postgres: {condition: service_healthy}
      store: {condition: service_healthy}

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: voxport
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?see docs/deployment.md}
    volumes:
      - index:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, voxport]
      interval: 3s
      retries: 20
    restart: unless-stopped

  store:
    image: dxflrs/garage:v2.3.0
    command: [/garage, server, --single-node, --default-bucket]
    environment:
      GARAGE_DEFAULT_BUCKET: voxport
      GARAGE_DEFAULT_ACCESS_KEY: voxport-node
      GARAGE_DEFAULT_SECRET_KEY: ${STORE_SECRET:?see docs/deployment.md}
      GARAGE_RPC_SECRET: ${STORE_RPC_SECRET:?see docs/deployment.md}
    volumes:
      - ./garage.toml:/etc/garage.toml:ro
      - files:/var/lib/garage
    healthcheck:
      test: [CMD, /garage, bucket, info, voxport]
      interval: 3s
      retries: 20
    restart: unless-stopped

volumes:
  cache:
  files:
  index:
