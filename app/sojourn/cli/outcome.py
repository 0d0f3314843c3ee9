"""What came of one check, and of them all."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from sojourn.cli.console import Exit
from sojourn.doubts import DOUBTS

#: The `warnings` or the `doubts` of an answer.
Caveats = list[dict[str, str]]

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

    @property
    def is_unsettled_by_sample(self) -> bool:
        return self.verdict == "inconclusive" and "confidence" in self.answer and not self.answer["doubts"]


def about(name: object, caveats: Iterable[dict[str, str]]) -> Caveats:
    return [each | {"message": f"{name}: {each['message']}"} for each in caveats]


def with_warnings(answer: dict[str, Any], about_files: Caveats) -> dict[str, Any]:
    """The service knows only the code of a doubt that a file raised, so the file's own words replace its."""
    raised = {each["code"] for each in about_files} & DOUBTS.keys()
    doubts, warnings = answer.get("doubts", []), answer.get("warnings", [])
    standing = {each["code"] for each in doubts}
    remarks = [*about_files, *(each for each in (*doubts, *warnings) if each["code"] not in raised)]
    answer = answer | {"warnings": [each for each in remarks if each["code"] not in standing]}
    return answer | {"doubts": [each for each in remarks if each["code"] in standing]} if doubts else answer


def overall(outcomes: Sequence[Outcome]) -> str:
    return min((outcome.verdict for outcome in outcomes), key=list(EXIT_CODES).index)
