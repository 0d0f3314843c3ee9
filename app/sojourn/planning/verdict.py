"""The one place that decides a verdict, from the judgement of each goal and the doubts that stand."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

from sojourn.doubts import DOUBTS
from sojourn.models.report import warnings
from sojourn.planning.objectives import Judgement, Verdict
from sojourn.variables.figure import Notice


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    found = set(verdicts)
    return "fail" if "fail" in found else "inconclusive" if "inconclusive" in found else "pass"


class Decision:
    """While a doubt stands, what would pass is inconclusive. What fails still fails."""

    def __init__(self, notices: Iterable[Notice], accept: Collection[str]) -> None:
        self.notices = list(notices)
        self.doubts = [each for each in self.notices if each.code in DOUBTS and each.code not in accept]

    def on(self, *verdicts: Verdict) -> Verdict:
        return worst([*verdicts, "inconclusive" if self.doubts else "pass"])

    def objectives(self, judgements: Sequence[Judgement]) -> list[dict[str, Any]]:
        """One for each objective of the request. A service level that one implies stands inside it."""
        objectives: list[dict[str, Any]] = []
        for judgement in judgements:
            judged = judgement.as_json() | {"verdict": self.on(judgement.verdict)}
            if (place := judgement.goal.implied_by) is None:
                objectives.append(judged)
            else:
                verdict = self.on(objectives[place]["verdict"], judgement.verdict)
                objectives[place] |= {"verdict": verdict, "service_level": judged}
        return objectives

    def remarks(self) -> dict[str, Any]:
        others = (notice for notice in self.notices if notice not in self.doubts)
        return {"doubts": warnings(self.doubts), "warnings": warnings(others)}
