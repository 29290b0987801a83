apiVersion: v1
kind: ConfigMap
metadata:
  name: tracksieve
data:
  tracksieve.toml: |
    [cluster]
    scheduler = "tcp://tracksieve-scheduler:8786"

    [ingest]
    sources = ["s3://references/music"]
    catalogue = "s3://tracksieve/catalogue"
    prune = true

    [scan]
    sources = ["s3://crawl/files"]
    out = "s3://tracksieve/reports/{date}"
