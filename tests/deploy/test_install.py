"""The package works once it is installed away from its sources."""

import shutil
import subprocess
import sys
import sysconfig
import venv

import httpx
import pytest

from tests.support import ROOT, require_program, running_server


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def wheel_of(source):
    run(sys.executable, "-m", "build", "--wheel", source)
    return next((source / "dist").glob("*.whl"))


def git_url_of(source):
    git = (require_program("git"), "-c", "user.name=Test", "-c", "user.email=test@example.com")
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message", "Release"]):
        run(*git, *step, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package_of", [wheel_of, git_url_of])
def test_an_installed_copy_serves(package_of, tmp_path):
    source, home = tmp_path / "source", tmp_path / "environment"
    shutil.copytree(ROOT / "app", source / "app", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    venv.create(home, symlinks=True)
    python = home / "bin/python"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", package_of(source))
    shutil.rmtree(source)
    # The dependencies are borrowed. An editable install's own .pth file is not followed from here.
    site = next(home.glob("lib/*/site-packages"))
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    assert run(python, "-I", "-c", "import sojourn; print(sojourn.__file__)").startswith(str(site))

    # Starting still imports every loop. Compiling them in a new place would take most of a minute.
    with (
        running_server(command=[home / "bin/sojourn"], PYTHONPATH="", NUMBA_DISABLE_JIT="1") as server,
        httpx.Client(base_url=server.url, trust_env=False, timeout=60) as client,
    ):
        answer = client.post("/models/mm1/metrics", json={"arrival_rate": 8, "service_rate": 10}).json()
        assert answer["response_time"]["mean"] == pytest.approx(1 / (10 - 8))
        assert client.post("/measurements?unit=s", content="1\n2\n6\n").json()["mean"] == pytest.approx(3)
        assert [client.get(path).status_code for path in ("/", "/docs", "/static/main.js")] == [200] * 3
