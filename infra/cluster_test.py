"""`make cluster-test`: both jobs on five hosts that share no folder, with one worker cut off."""

import os
import shutil
import signal
import sys
from pathlib import Path

from infra.hosts import network

HOSTS = {
    "store": "10.77.0.1",
    "scheduler": "10.77.0.2",
    "worker1": "10.77.0.3",
    "worker2": "10.77.0.4",
    "driver": "10.77.0.5",
}
STORE_PORT = "9000"
SCHEDULER = f"tcp://{HOSTS['scheduler']}:8786"
LIMIT_SECONDS = 540

ENVIRONMENT = {
    **{name: os.environ[name] for name in ("PATH", "HOME", "PYTHONPATH") if name in os.environ},
    "AWS_ENDPOINT_URL": f"http://{HOSTS['store']}:{STORE_PORT}",
    "AWS_ACCESS_KEY_ID": "testing",
    "AWS_SECRET_ACCESS_KEY": "testing",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
}


def main() -> int:
    if os.geteuid() or not shutil.which("ip"):
        sys.exit("network namespaces need root, and the ip command of iproute2")
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    moto, dask = ((sys.executable, "-m", module) for module in ("moto.server", "dask"))
    with network(HOSTS, ENVIRONMENT) as hosts:
        hosts.start("store", *moto, "-H", HOSTS["store"], "-p", STORE_PORT, quiet=True)
        hosts.start("scheduler", *dask, "scheduler", "--host", HOSTS["scheduler"], quiet=True)
        for name in ("worker1", "worker2"):
            options = ("--host", HOSTS[name], "--nthreads", "1", "--no-nanny")
            hosts.start(name, *dask, "worker", SCHEDULER, *options, quiet=True)
        jobs = (sys.executable, str(Path(__file__).with_name("cluster_jobs.py")), SCHEDULER)
        return hosts.start("driver", *jobs, *hosts.unplugging("worker2")).wait(LIMIT_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
