"""The deployment files, parsed."""

import re
from pathlib import Path

import yaml

TOP = Path(__file__).parents[2]
INFRA = TOP / "infra"


def compose():
    return yaml.safe_load((INFRA / "compose.yaml").read_text())


def kubernetes():
    """Every resource that `kubectl apply -k` would send."""
    folder = INFRA / "kubernetes"
    names = yaml.safe_load((folder / "kustomization.yaml").read_text())["resources"]
    assert {*names, "kustomization.yaml"} == {file.name for file in folder.iterdir()}
    return [item for name in names for item in yaml.safe_load_all((folder / name).read_text())]


def of_kind(kind):
    return [resource for resource in kubernetes() if resource["kind"] == kind]


def pods():
    """Each pod's spec, by the name of its one container."""
    cluster = of_kind("DaskCluster")[0]["spec"]
    jobs = [job["spec"]["jobTemplate"]["spec"]["template"] for job in of_kind("CronJob")]
    specs = [item["spec"] for item in (cluster["scheduler"], cluster["worker"], *jobs)]
    return {spec["containers"][0]["name"]: spec for spec in specs}


def dockerfile():
    """Each instruction and its text."""
    text = (INFRA / "Dockerfile").read_text().replace("\\\n", " ")
    return re.findall(r"^([A-Z]+) (.*)", text, re.MULTILINE)
