import re

from sojourn import limits
from tests.support import ROOT


def test_the_docs_list_every_limit_with_its_value():
    page = (ROOT / "docs/limits.md").read_text("utf-8")
    rows = re.findall(r"^\| [^|]+ \| ([-\d,.e]+)( MiB)?[^|]*\| `([A-Z_]+)` \|$", page, re.MULTILINE)
    documented = {name: float(number.replace(",", "")) * (2**20 if mib else 1) for number, mib, name in rows}
    assert documented == {name: value for name, value in vars(limits).items() if name.isupper()}
