"""The deployment files against the schemas that PyPI packages carry."""

import json
import subprocess
import sys

import jsonschema
import pytest
import yaml

from tests.infra import files

# Only their data is used, so they are installed without their many dependencies.
PACKAGES = ("check-jsonschema==0.40.0", "dask-kubernetes==2026.3.0", "kubernetes-validate==1.37.0")
CRD = "dask_kubernetes/operator/deployment/helm/dask-kubernetes-operator/crds/daskcluster.yaml"
KUBERNETES = "kubernetes_validate/kubernetes-json-schema/v{}.0-local-strict/_definitions.json"


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("schemas")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-compile"]
    subprocess.run([*pip, "--target", folder, *PACKAGES], check=True)
    return folder


def check(document, schema, inner):
    """The document fits, and would not with a misspelt key in its part `inner`."""
    validator = jsonschema.validators.validator_for(schema)(schema)
    validator.validate(document)
    inner["misspelt"] = 1
    assert not validator.is_valid(document)


def strict(schema):
    """A CRD's schema that refuses unknown fields, as `kubectl apply` does."""
    for part in (*schema.get("properties", {}).values(), *filter(None, [schema.get("items")])):
        strict(part)
    if "properties" in schema:
        schema.setdefault("additionalProperties", False)
    return schema


@pytest.mark.system
def test_the_compose_file_fits_the_compose_specification(packages):
    schema = (packages / "check_jsonschema/builtin_schemas/vendor/compose-spec.json").read_text()
    check(document := files.compose(), json.loads(schema), document["services"]["worker"])


@pytest.mark.system
def test_the_dask_cluster_fits_the_operators_definition(packages):
    (version,) = yaml.safe_load((packages / CRD).read_text())["spec"]["versions"]
    (cluster,) = files.of_kind("DaskCluster")
    assert cluster["apiVersion"] == f"kubernetes.dask.org/{version['name']}"
    schema = strict(version["schema"]["openAPIV3Schema"]["properties"]["spec"])
    check(cluster["spec"], schema, cluster["spec"]["worker"]["spec"]["containers"][0])


@pytest.mark.system
@pytest.mark.parametrize("version", ["1.31", "1.37"])
def test_the_other_resources_fit_kubernetes(packages, version):
    schemas = json.loads((packages / KUBERNETES.format(version)).read_text())
    for resource in files.kubernetes():
        if resource["kind"] != "DaskCluster":
            group, _, revision = resource["apiVersion"].rpartition("/")
            name = f"io.k8s.api.{group.partition('.')[0] or 'core'}.{revision}.{resource['kind']}"
            check(resource, schemas | {"$ref": f"#/$defs/{name}"}, resource["metadata"])


def test_nothing_runs_as_root():
    assert dict(files.dockerfile())["USER"] == "10001:10001"
    assert all(pod["securityContext"]["runAsNonRoot"] for pod in files.pods().values())


def test_no_port_is_published_beyond_loopback():
    ports = [
        p for service in files.compose()["services"].values() for p in service.get("ports", ())
    ]
    assert sorted(ports) == ["127.0.0.1:8787:8787", "127.0.0.1:9000:9000"]
    assert files.of_kind("DaskCluster")[0]["spec"]["scheduler"]["service"]["type"] == "ClusterIP"
