# A cluster to try on one machine. With MUSIC and CRAWL set to two folders' absolute paths:
#   docker compose -f infra/compose.yaml up --build --detach
#   docker compose -f infra/compose.yaml run --rm ingest
#   docker compose -f infra/compose.yaml run --rm scan
name: tracksieve

x-tracksieve: &tracksieve
  build:
    context: ..
    dockerfile: infra/Dockerfile
  init: true
  cap_drop: [ALL]
  environment:
    AWS_ENDPOINT_URL: http://s3:9000
    AWS_ACCESS_KEY_ID: trial
    AWS_SECRET_ACCESS_KEY: trial
    AWS_DEFAULT_REGION: us-east-1
    AWS_EC2_METADATA_DISABLED: "true"
  volumes:
    - ${MUSIC:?set MUSIC to the folder of reference tracks}:/data/music:ro
    - ${CRAWL:?set CRAWL to the folder of crawled files}:/data/crawl:ro
    - ./compose.toml:/etc/tracksieve/tracksieve.toml:ro

x-job: &job
  <<: *tracksieve
  profiles: [jobs]
  depends_on:
    bucket:
      condition: service_completed_successfully
    scheduler:
      condition: service_healthy
    worker:
      condition: service_started

services:
  # It holds everything in memory. To keep results, point the AWS_ settings at a store of your own.
  s3:
    image: motoserver/moto:5.2.7
    entrypoint: [moto_server, --host, 0.0.0.0, --port, "9000"]
    ports: ["127.0.0.1:9000:9000"]
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('localhost', 9000))"]
      interval: 5s
      retries: 12

  bucket:
    <<: *tracksieve
    command: [python, -c, "import s3fs; s3fs.S3FileSystem().makedirs('tracksieve', exist_ok=True)"]
    depends_on:
      s3:
        condition: service_healthy

  # Whoever reaches port 8786 can run code on the cluster, so only the dashboard is published.
  scheduler:
    <<: *tracksieve
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --dashboard-address, "0.0.0.0:8787"]
    ports: ["127.0.0.1:8787:8787"]
    restart: unless-stopped
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('localhost', 8786))"]
      interval: 5s
      retries: 12

  worker:
    <<: *tracksieve
    command:
      - dask
      - worker
      - tcp://scheduler:8786
      - --nthreads=1
      - --memory-limit=2GiB
      - --no-dashboard
      - --dashboard-address=127.0.0.1:0
    restart: unless-stopped
    deploy:
      replicas: 2
    depends_on:
      scheduler:
        condition: service_healthy

  ingest:
    <<: *job
    command: [python, jobs/nightly_ingest.py, /etc/tracksieve/tracksieve.toml]

  scan:
    <<: *job
    command: [python, jobs/crawl_scan.py, /etc/tracksieve/tracksieve.toml]
