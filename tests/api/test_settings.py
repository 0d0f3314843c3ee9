import math
import re
import subprocess
import sys
from dataclasses import astuple, fields

import pytest

from sojourn.api import cpus
from sojourn.api.settings import BadSetting, Settings, likely_typos, variable_of
from tests.support import ROOT


def test_values_are_read_as_people_write_them():
    environment = {
        "SOJOURN_API_KEYS": "one, two\n",
        "SOJOURN_ROOT_PATH": "tools/sojourn/",
        "SOJOURN_CORS_ORIGINS": "https://A.example/,http://localhost:3000",
        "SOJOURN_LOG_LEVEL": "WARNING",
        "SOJOURN_REDIS_URL": "",
        "SOJOURN_PORT": "tcp://service:80",  # a Kubernetes service link
    }
    assert Settings.read(environment) == Settings(
        api_keys=("one", "two"),
        root_path="/tools/sojourn",
        cors_origins=("https://a.example", "http://localhost:3000"),
        log_level="warning",
    )


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("SOJOURN_PORT", "70000"),
        ("SOJOURN_WORKERS", "0"),
        ("SOJOURN_CACHE_MIB", "1GB"),
        ("SOJOURN_DEADLINE_SECONDS", "nan"),
        ("SOJOURN_API_KEYS", ","),
        ("SOJOURN_API_KEYS", "a secret"),
        ("SOJOURN_REDIS_URL", "http://:secret@cache"),
        ("SOJOURN_REDIS_URL", "redis://cache:secret"),
        ("SOJOURN_CORS_ORIGINS", "example.com"),
        ("SOJOURN_ROOT_PATH", "/a b"),
        ("SOJOURN_LOG_LEVEL", "loud"),
    ],
)
def test_a_bad_value_names_its_variable_and_no_secret(name, text):
    with pytest.raises(BadSetting, match=name) as refusal:
        Settings.read({name: text})
    assert "secret" not in str(refusal.value)


def test_a_bad_flag_stops_the_command_with_one_line():
    command = [sys.executable, "-m", "sojourn", "serve", "--workers", "many"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 2
    assert result.stderr.startswith("sojourn serve: --workers should be a valid integer")
    assert result.stderr.count("\n") == 1


def test_a_near_miss_is_noticed():
    environment = {"SOJOURN_API_KEY": "x", "SOJOURN_SERVICE_HOST": "x", "SOJOURN_URL": "x"}
    assert likely_typos(environment) == {"SOJOURN_API_KEY": "SOJOURN_API_KEYS"}
    assert likely_typos(environment | {"SOJOURN_API_KEYS": "x"}) == {}


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/a/b", {"a/cpu.max": "200000 100000", "a/b/cpu.max": "400000 100000"}, 2),
        ("3:cpu,cpuacct:/pod/x", {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 0.5),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
        ("", {}, math.inf),
    ],
)
def test_the_cpu_quota_is_read_from_either_kind_of_control_group(tmp_path, groups, files, cores):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()} | {"proc/self/cgroup": groups}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cpus.quota(tmp_path) == cores


@pytest.mark.parametrize(
    ("cores", "quota", "workers", "size"),
    [(2, math.inf, 1, 2), (64, math.inf, 1, 4), (4, math.inf, 2, 2), (64, 3, 1, 2), (64, 0.5, 1, 1)],
)
def test_the_default_pool_fits_the_cpus(monkeypatch, cores, quota, workers, size):
    monkeypatch.setattr(cpus, "count", lambda: cores)
    monkeypatch.setattr(cpus, "quota", lambda: quota)
    assert Settings(workers=workers).processes_per_pool() == size


def test_the_docs_list_every_setting_with_its_default():
    page = (ROOT / "docs/settings.md").read_text("utf-8")
    rows = dict(re.findall(r"^\| `(SOJOURN_\w+)` \| (?:`([^`]*)`|[^|`]+) \|", page, re.MULTILINE))
    assert list(rows) == [variable_of(setting.name) for setting in fields(Settings)]
    assert Settings.read(rows) == Settings()
    assert [bool(default) for default in rows.values()] == list(map(bool, astuple(Settings())))
