"""The commands in the deployment files, run without a container engine."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import urllib.request
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.infra import files
from tests.library import write_clips, write_tracks
from tests.servers import free_port, is_listening, running, s3_client, upload, wait_until

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """The image's folder and variables. Dependencies are those of the running Python."""
    folder = tmp_path_factory.mktemp("image")
    allowed = re.findall(r"^!([^/\n]+)", (files.TOP / ".dockerignore").read_text(), re.MULTILINE)
    variables = os.environ | {"PYTHONPATH": str(folder / "site")}
    variables["PATH"] = f"{folder}/site/bin:{Path(sys.executable).parent}:{variables['PATH']}"
    for instruction, text in files.dockerfile():
        if instruction == "COPY":
            *sources, target = text.split()
            for source in sources:
                assert source in allowed
                copy = shutil.copytree if (files.TOP / source).is_dir() else shutil.copy
                copy(files.TOP / source, folder / target)
        elif instruction == "RUN" and text.startswith("pip "):
            here = ["--no-deps", "--target", "site"]
            subprocess.run([*shlex.split(text), *here], cwd=folder, env=variables, check=True)
        elif instruction == "ENV":
            variables |= dict(pair.split("=") for pair in text.replace("/tmp", str(folder)).split())
        elif instruction == "CMD":
            subprocess.run(json.loads(text), env=variables, check=True, capture_output=True)
    return folder, variables


class Machine:
    """Runs containers' commands, with their hosts, ports and folders moved to this machine."""

    def __init__(self, image, folder, stack):
        (self._image, self._variables), self._stack = image, stack
        self.folder = folder
        self.ports = {port: free_port() for port in ("8786", "8787", "9000")}
        write_tracks(folder / "music", 1, 2)
        write_clips(folder / "crawl", 1, 9)

    def moved(self, text):
        text = re.sub(r"0\.0\.0\.0|(?<=//)(s3|[a-z-]*scheduler)(?=:)", "127.0.0.1", text)
        text = re.sub(r"\b(8786|8787|9000)\b", lambda port: str(self.ports[port[0]]), text)
        return re.sub(r"/data|/etc/tracksieve", str(self.folder), text)

    def configure(self, settings, variables):
        (self.folder / "tracksieve.toml").write_text(self.moved(settings))
        self._variables = self._variables | {
            name: self.moved(variables[name]) for name in variables
        }

    def start(self, command):
        self._stack.enter_context(running(*self._words(command), **self._options()))

    def run(self, command):
        return subprocess.run(self._words(command), capture_output=True, **self._options())

    def check_jobs(self, ingest, scan):
        for name, command, field, count in (
            ("ingest", ingest, "tracks", 2),
            ("scan", scan, "matches", 1),
        ):
            done = self.run(command)
            assert done.returncode == 0, done.stderr
            assert json.loads(done.stdout)[name][field] == count

    def _words(self, command):
        variable = re.compile(r"\$\((\w+)\)")
        return [variable.sub(lambda m: self._variables[m[1]], self.moved(word)) for word in command]

    def _options(self):
        return {"cwd": self._image, "env": self._variables}


@pytest.fixture
def machine(image, tmp_path):
    with ExitStack() as stack:
        yield Machine(image, tmp_path, stack)


def test_the_compose_services_ingest_and_scan(machine):
    services = files.compose()["services"]
    machine.configure((files.INFRA / "compose.toml").read_text(), services["scan"]["environment"])
    machine.start(services["s3"]["entrypoint"])
    machine.start(services["scheduler"]["command"])
    for _ in range(services["worker"]["deploy"]["replicas"]):
        machine.start(services["worker"]["command"])
    for name in ("s3", "scheduler"):
        probe = services[name]["healthcheck"]["test"][1:]
        wait_until(lambda probe=probe: machine.run(probe).returncode == 0, name)
    for _ in range(2):  # every `compose run` starts it again
        assert machine.run(services["bucket"]["command"]).returncode == 0
    machine.check_jobs(services["ingest"]["command"], services["scan"]["command"])


def test_the_kubernetes_pods_ingest_and_scan(machine, s3_endpoint):
    containers = {name: pod["containers"][0] for name, pod in files.pods().items()}
    upload(s3_endpoint, machine.folder / "music", "s3://references/music")
    upload(s3_endpoint, machine.folder / "crawl", "s3://crawl/files")
    upload(s3_endpoint, machine.folder / "nothing", "s3://tracksieve")
    service = f"{files.of_kind('DaskCluster')[0]['metadata']['name']}-scheduler"
    settings = files.of_kind("ConfigMap")[0]["data"]["tracksieve.toml"]
    assert f"tcp://{service}:8786" in settings
    operator = {"DASK_SCHEDULER_ADDRESS": f"tcp://{service}:8786", "DASK_WORKER_NAME": "worker"}
    [downward] = containers["scan"]["env"]
    assert "job-name" in downward["valueFrom"]["fieldRef"]["fieldPath"]
    operator[downward["name"]] = "tracksieve-scan-31600980"  # 2030-01-31 at 03:00
    machine.configure(settings, operator | {"AWS_ENDPOINT_URL": s3_endpoint})
    machine.start(containers["scheduler"]["args"])
    machine.start(containers["worker"]["args"])
    wait_until(lambda: is_listening(machine.ports["8786"]), "the scheduler")
    path = containers["scheduler"]["readinessProbe"]["httpGet"]["path"]
    with urllib.request.urlopen(f"http://127.0.0.1:{machine.ports['8787']}{path}") as answer:
        assert answer.status == 200
    machine.check_jobs(containers["ingest"]["args"], containers["scan"]["args"])
    assert s3_client(s3_endpoint).head_object(
        Bucket="tracksieve", Key="reports/2030-01-31/run.json"
    )


def test_a_cluster_of_separate_hosts_outlives_a_pulled_cable():
    probe = ["unshare", "--net", "--mount", "ip", "link"]
    if os.geteuid() or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("needs root, iproute2 and network namespaces")
    command = [sys.executable, "-m", "infra.cluster_test"]
    done = subprocess.run(command, cwd=files.TOP, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.endswith("ok: its matches are those of the undisturbed scan\n")
