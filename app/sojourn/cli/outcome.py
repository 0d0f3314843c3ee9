"""What came of one check, and of them all."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from sojourn.cli.console import Exit

#: The worst comes first. An error outranks a failure: the run has not checked all that it was asked to.
EXIT_CODES = {"error": Exit.ERROR, "fail": Exit.FAIL, "inconclusive": Exit.INCONCLUSIVE, "pass": Exit.PASS}


@dataclass
class Outcome:
    name: str
    file: str
    #: The answer of `check`, with the warnings about files added; empty after an error.
    answer: dict[str, Any] = field(default_factory=dict)
    error: str = ""
    #: For a failure: each field that can mend it alone, with its `value`, or the `reason` why it cannot.
    advice: list[dict[str, Any]] = field(default_factory=list)

    @property
    def verdict(self) -> str:
        return "error" if self.error else str(self.answer["verdict"])


def overall(outcomes: Sequence[Outcome]) -> str:
    return min((outcome.verdict for outcome in outcomes), key=list(EXIT_CODES).index)
