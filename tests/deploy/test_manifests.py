import shutil
import subprocess
import sysconfig

import kubernetes_validate
import pytest
import yaml

from sojourn import __version__
from sojourn.api.settings import Settings, likely_typos
from tests.support import ROOT, require_program

KUBERNETES = ROOT / "deploy/kubernetes"
KUSTOMIZATION = yaml.safe_load((KUBERNETES / "kustomization.yaml").read_text())
RESOURCES = {name: yaml.safe_load((KUBERNETES / name).read_text()) for name in KUSTOMIZATION["resources"]}
POD = RESOURCES["deployment.yaml"]["spec"]["template"]
CONTAINER = POD["spec"]["containers"][0]
COMPOSE = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]


def test_hadolint_passes_the_dockerfile():
    hadolint = shutil.which("hadolint", path=sysconfig.get_path("scripts")) or require_program("hadolint")
    result = subprocess.run([hadolint, ROOT / "Dockerfile"], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, "")


def test_the_kustomization_lists_every_manifest():
    assert {*RESOURCES, "kustomization.yaml"} == {file.name for file in KUBERNETES.iterdir()}


@pytest.mark.parametrize("name", RESOURCES)
def test_manifests_meet_the_kubernetes_schemas(name):
    version = kubernetes_validate.utils.latest_version()
    kubernetes_validate.validate(RESOURCES[name], version, strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(RESOURCES[name] | {"spec": {"misspelt": 1}}, version, strict=True)


def test_every_selector_picks_the_pod():
    selectors = [
        RESOURCES["deployment.yaml"]["spec"]["selector"]["matchLabels"],
        RESOURCES["service.yaml"]["spec"]["selector"],
        RESOURCES["disruption-budget.yaml"]["spec"]["selector"]["matchLabels"],
        RESOURCES["network-policy.yaml"]["spec"]["podSelector"]["matchLabels"],
    ]
    assert selectors == [POD["metadata"]["labels"]] * 4


def test_the_pod_is_confined():
    assert POD["spec"]["securityContext"]["runAsNonRoot"]
    assert CONTAINER["securityContext"] == {
        "allowPrivilegeEscalation": False,
        "readOnlyRootFilesystem": True,
        "capabilities": {"drop": ["ALL"]},
    }


def test_the_deployments_use_real_settings_and_wait_for_the_drain():
    pod_environment = {variable["name"]: variable["value"] for variable in CONTAINER["env"]}
    for environment, grace in [
        (pod_environment, POD["spec"]["terminationGracePeriodSeconds"]),
        (COMPOSE["sojourn"]["environment"], int(COMPOSE["sojourn"]["stop_grace_period"].removesuffix("s"))),
    ]:
        settings = Settings.read(environment)
        assert not likely_typos(environment)
        assert grace > settings.drain_seconds + settings.deadline_seconds + 1


def test_the_deployments_name_this_version():
    assert KUSTOMIZATION["images"][0]["newTag"] == __version__
    assert COMPOSE["sojourn"]["image"] == f"sojourn:{__version__}"
