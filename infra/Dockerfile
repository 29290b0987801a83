# One image for the scheduler, the workers and the jobs. From the top of the checkout:
#   docker build -f infra/Dockerfile -t tracksieve .
FROM python:3.11-slim

WORKDIR /opt/tracksieve
COPY LICENSE README.md pyproject.toml ./
COPY pipeline pipeline
RUN pip install --no-cache-dir ".[azure,gcs,s3]"
COPY jobs jobs

RUN useradd --uid 10001 --user-group --home-dir /tmp --no-create-home tracksieve
USER 10001:10001

# Only /tmp is written to. Tasks hold their own data, which Dask cannot spill, and a worker that
# paused for memory would never resume. The MALLOC_ settings spare numpy many page faults.
ENV NUMBA_CACHE_DIR=/tmp/numba \
    MALLOC_TRIM_THRESHOLD_=67108864 \
    MALLOC_MMAP_THRESHOLD_=8388608 \
    DASK_DISTRIBUTED__WORKER__MEMORY__TARGET=False \
    DASK_DISTRIBUTED__WORKER__MEMORY__SPILL=False \
    DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False

CMD ["tracksieve", "--help"]
