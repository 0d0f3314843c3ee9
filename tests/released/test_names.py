"""Whatever was released keeps its name. `names.txt` is the frozen copy."""

import itertools
import re
from pathlib import Path

from sojourn.api.app import create_app
from sojourn.api.settings import Settings
from tests.released import names


def frozen():
    text = Path(__file__).with_name("names.txt").read_text("utf-8")
    for pattern, listed in re.findall(r"^([^#\s].*)\n((?: .*\n)+)", text, re.MULTILINE):
        pieces = (piece.split(",") for piece in re.split(r"\{(\S*?,\S*?)\}", pattern))
        for place in itertools.product(*pieces):
            yield from (("".join(place), name) for name in listed.split())


def test_no_released_name_is_gone():
    released = set(frozen())
    assert ("/models/mgc/size", "in/servers") in released
    document = create_app(Settings()).openapi()
    present = {
        *names.of_the_api(document),
        *names.of_the_service(),
        *names.of_the_command(),
        *names.of_the_package(),
    }
    assert sorted(released - present) == []
