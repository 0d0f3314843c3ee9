import re
import subprocess
import sys

from sojourn.api.openapi import python_types
from tests.support import ROOT, doc_blocks

SLIPS = """
import sojourn
local, client = sojourn.Local(), sojourn.Client()
local.metrics("mmcc", {})  # wrong
client.metrics("mmc", {})["response_tim"]  # wrong
client.metrics("mmc", {})["response_time"]["mean"].upper()  # wrong
client.metrics("mmc", {}, percentile=[99])  # wrong
client.metrics("dtmc", {})["response_time"]  # wrong
client.metrics("network", {})["classes"][0]["response_time"]["mean"] * 1000
local.size("mmc", {}, solve_for="sevrers", objectives=[])  # wrong
local.size("network", {}, solve_for="stations[db].servers", objectives=[])["metrics"]["bottleneck"]
local.distribution("mg1", {}, quantity="response_tim")  # wrong
local.check("dtmc", {}, objectives=[])  # wrong
local.timeline("mmc", {}, intervals=[{"duration": "1h"}], solve_for="servers")["rows"][0]["servers"]
local.timeline("gg1", {}, intervals=[])  # wrong
local.measurements(b"", as_="interval")  # wrong
for each in local.models():
    local.metrics(local.model(each["kind"])["kind"], each["example"])["warnings"]
"""


def test_the_committed_types_are_fresh():
    is_fresh = python_types.FILE.read_text("utf-8") == python_types.source()
    assert is_fresh, "regenerate them: python -m sojourn.api.openapi.python_types"


def test_mypy_accepts_the_docs_and_catches_slips(tmp_path):
    (tmp_path / "slips.py").write_text(SLIPS)
    for page in ("README.md", "docs/client.md", "docs/pandas.md"):
        (tmp_path / f"{re.sub(r'[/.]', '_', page)}.py").write_text("\n".join(doc_blocks(page, "python")))
    # Only the surface is read, since the solvers behind it would take mypy far longer.
    (tmp_path / "mypy.ini").write_text(
        f"[mypy]\nstrict = True\nmypy_path = {ROOT / 'app'}\nfollow_imports = silent\n"
        "[mypy-pandas.*,httpx.*,sojourn.operations,sojourn.measurements.*,sojourn.models.*]\n"
        "follow_imports = skip\nignore_missing_imports = True\n"
    )
    report = subprocess.run([sys.executable, "-m", "mypy", "."], cwd=tmp_path, capture_output=True, text=True)
    found = set(re.findall(r"^(\S+:\d+): error", report.stdout, re.MULTILINE))
    lines = enumerate(SLIPS.splitlines(), 1)
    assert found == {f"slips.py:{number}" for number, line in lines if "# wrong" in line}, report.stdout
