"""Builds the image and runs it: `make test-image`. The default test run leaves this file out.

For root with buildah and debootstrap installed it uses those, which need no engine and no registry.
Otherwise it uses Docker. IMAGE_ENGINE=docker or IMAGE_ENGINE=buildah makes the choice.
"""

import json
import os
import shutil
import subprocess
import time
from contextlib import contextmanager

import httpx
import pytest

from tests.support import ROOT, free_port, is_ready, require_program

IMAGE = "localhost/sojourn:test"
PAGES = (
    "/",
    "/docs",
    "/openapi.json",
    "/static/main.js",
    "/static/lib/plotly.js",
    "/static/lib/swagger-ui.js",
)
WRITABLE_FOLDERS = "find / -xdev -type d -writable -prune -print 2>/dev/null; true"


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout.strip()


class Docker:
    CONFINED = ("--rm", "--read-only", "--tmpfs", "/tmp", "--cap-drop", "ALL")

    def __init__(self):
        run(require_program("docker"), "build", "--tag", IMAGE, str(ROOT))

    def shell(self, script):
        return run("docker", "run", *self.CONFINED, "--entrypoint", "sh", IMAGE, "-c", script)

    def command(self, port):
        return ["docker", "run", *self.CONFINED, "--publish", f"127.0.0.1:{port}:8000", IMAGE]


class Buildah:
    def __init__(self, folder):
        store = ("--root", str(folder / "store"), "--runroot", str(folder / "run"), "--storage-driver", "vfs")
        self.program = (require_program("buildah"), *store)
        base = self._debian_base(folder / "debian")
        run(
            *(*self.program, "bud", "--isolation", "chroot", "--format", "docker", "--pull-never"),
            *("--build-arg", f"BASE_IMAGE={base}", "--volume", "/etc/ssl/certs:/etc/ssl/certs:ro"),
            *("--tag", IMAGE, str(ROOT)),
        )
        config = json.loads(run(*self.program, "inspect", "--type", "image", IMAGE))["Docker"]["config"]
        self.own_command = config["Entrypoint"] + config["Cmd"]
        self.container = run(*self.program, "from", "--pull-never", IMAGE)
        # buildah has no read-only root, so take away the other folders that any user may write to.
        run(*self._inside("--user", "0"), "chmod", "o-w", "/var/tmp", "/run/lock")

    def _debian_base(self, folder):
        sources = run("apt-get", "indextargets", "--format", "$(RELEASE) $(REPO_URI)").splitlines()
        release, mirror = next(line.split() for line in sources if "-" not in line.split()[0])
        packages = "--include=python3,python3-venv,ca-certificates"
        run(require_program("debootstrap"), "--variant=minbase", packages, release, str(folder), mirror)
        container = run(*self.program, "from", "scratch")
        run(*self.program, "add", container, str(folder), "/")
        run(*self.program, "commit", "--rm", container, "localhost/sojourn-base:test")
        return "localhost/sojourn-base:test"

    def _inside(self, *options):
        return [*self.program, "run", "--isolation", "chroot", *options, self.container, "--"]

    def shell(self, script):
        return run(*self._inside(), "sh", "-c", script)

    def command(self, port):
        # The container shares the host's network, so it gets a free port on loopback.
        address = ("--env", "SOJOURN_HOST=127.0.0.1", "--env", f"SOJOURN_PORT={port}")
        return self._inside(*address) + self.own_command


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    has_buildah = shutil.which("buildah") and shutil.which("debootstrap") and os.geteuid() == 0
    if os.environ.get("IMAGE_ENGINE", "buildah" if has_buildah else "docker") == "docker":
        yield Docker()
        return
    folder = tmp_path_factory.mktemp("image")
    try:
        yield Buildah(folder)
    finally:
        shutil.rmtree(folder)


@contextmanager
def started(image):
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    with subprocess.Popen(image.command(port), stdin=subprocess.DEVNULL) as container:
        try:
            deadline = time.monotonic() + 180
            while not is_ready(url):
                assert container.poll() is None, "the container stopped"
                assert time.monotonic() < deadline, "the container never became ready"
                time.sleep(0.1)
            with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
                yield client
        finally:
            container.terminate()


def test_the_user_is_not_root_and_can_write_only_to_tmp(image):
    assert image.shell("id -u") == "10001"
    assert image.shell(WRITABLE_FOLDERS).split() == ["/tmp"]


def test_its_own_command_gives_exact_and_simulated_answers_and_the_dashboard(image):
    queue = {"arrival_rate": 8, "service_rate": 10}  # M/M/1: the mean response time is 1 / (10 - 8)
    with started(image) as client:
        exact = client.post("/models/mm1/metrics", json=queue).json()
        simulated = client.post("/models/mm1/metrics", json=queue | {"method": "simulation"}).json()
        pages = [client.get(path).status_code for path in PAGES]
    assert exact["response_time"]["mean"] == pytest.approx(0.5, rel=1e-12)
    assert simulated["accuracy"]["level"] == "simulated"
    assert simulated["response_time"]["mean"] == pytest.approx(0.5, rel=0.05)
    assert pages == [200] * len(PAGES)
