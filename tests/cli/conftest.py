import json
import shlex
from types import SimpleNamespace

import pytest

from sojourn.cli import main


@pytest.fixture(name="sojourn")
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, after writing the files given; `sla` is sla.yaml."""
    monkeypatch.chdir(tmp_path)

    def run(line, sla=None, files=()):
        for name, content in (dict(files) | ({"sla.yaml": sla} if sla is not None else {})).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        try:
            code = main(shlex.split(line))
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err, json=lambda: json.loads(out))

    return run
