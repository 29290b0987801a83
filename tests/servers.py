"""Real servers for tests and benchmarks, on loopback."""

import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running(*command, **options):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(list(map(str, command)), **quiet | options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@contextmanager
def s3_server():
    """moto's S3 server; gives its endpoint."""
    port = free_port()
    with running(sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port):
        wait_until(lambda: is_listening(port), "the S3 server")
        yield f"http://127.0.0.1:{port}"


def s3_client(endpoint):
    import boto3

    return boto3.client(
        "s3",
        endpoint_url=endpoint,
        aws_access_key_id="testing",
        aws_secret_access_key="testing",
        region_name="us-east-1",
    )


DASK = (sys.executable, "-m", "dask")


@contextmanager
def dask_scheduler(*options, protocol="tcp"):
    """A `dask scheduler` process, with its `address`."""
    port = free_port()
    place = ("--host", "127.0.0.1", "--port", port)
    quiet = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with running(*DASK, "scheduler", *place, *quiet, *options) as scheduler:
        wait_until(lambda: is_listening(port), "the scheduler")
        scheduler.address = f"{protocol}://127.0.0.1:{port}"
        yield scheduler


@contextmanager
def dask_worker(scheduler, *options, within=(), **process_options):
    """A `dask worker` process that nothing restarts. `within` is a command to run it under."""
    usual = ("--no-nanny", "--nthreads", 1, "--host", "127.0.0.1")
    quiet = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    command = (*within, *DASK, "worker", scheduler.address, *usual, *quiet, *options)
    with running(*command, **process_options) as worker:
        try:
            yield worker
        finally:
            worker.kill()  # asked politely, it would wait for its task and its scheduler


def wait_for_workers(scheduler, count):
    from distributed import Client

    with Client(scheduler.address, set_as_default=False) as client:
        client.wait_for_workers(count, timeout=120)


@contextmanager
def dask_cluster(workers=2):
    """A scheduler and workers in separate `dask` processes; gives the scheduler's address."""
    with dask_scheduler() as scheduler, ExitStack() as stack:
        for _ in range(workers):
            stack.enter_context(dask_worker(scheduler))
        wait_for_workers(scheduler, workers)
        yield scheduler.address


def upload(endpoint, folder, url):
    """Copy a folder's files to s3://bucket/prefix, making the bucket."""
    client, (bucket, _, prefix) = s3_client(endpoint), url.removeprefix("s3://").partition("/")
    client.create_bucket(Bucket=bucket)
    for path in filter(Path.is_file, folder.rglob("*")):
        key = f"{prefix}/{path.relative_to(folder)}".lstrip("/")
        client.put_object(Bucket=bucket, Key=key, Body=path.read_bytes())
    return url
