"""The `size` operation: what does it take to meet these objectives?"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Self

from pydantic import ConfigDict, Field

from sojourn.errors import LimitExceeded, Unreachable
from sojourn.evidence.sampling.own_times import OwnTimes
from sojourn.models.metrics import MetricsRequest
from sojourn.models.substitution import by_index, path_of, replaced, require_only, value_at
from sojourn.models.validation import FieldError
from sojourn.planning import levers
from sojourn.planning.allocation import Allocation
from sojourn.planning.check import GateRequest, Outcome
from sojourn.planning.objectives import Goal, Judgement
from sojourn.planning.shrinkage import Shrinkage, scheduled
from sojourn.planning.sizing import Sizing
from sojourn.planning.trials import Solved
from sojourn.systems.effort import Effort
from sojourn.systems.system import System
from sojourn.work import Meter


def _is_metastable(outcome: Outcome) -> bool:
    return any(notice.code == "metastable" for notice in outcome.notices)


class SizeRequest(GateRequest, MetricsRequest):
    model_config = ConfigDict(json_schema_extra=require_only("solve_for", "objectives"))

    solve_for: str = Field(
        description="The field to find, which is left out of the model: the least servers, replicas, "
        "capacity or service_rate, or the greatest arrival_rate, population or traffic. Also that of a "
        f"station or class, such as stations[db].servers; {levers.ALL_STATIONS}, for all of a network's at "
        f"once; and with no room to wait, {levers.NO_QUEUE}.",
        json_schema_extra={"examples": list(levers.STAND_INS)},
    )
    shrinkage: Shrinkage = None

    #: Whether the search takes a metastable system for an unstable one.
    _must_recover: bool = False

    @classmethod
    def parse(cls, body: dict[str, Any]) -> Self:
        filled = body
        for named in levers.lever_paths(body.get("solve_for"), cls.model_fields):
            try:
                path = by_index(body, named)
                holder = value_at(body, path[:-1])
                filled = replaced(filled, path, levers.STAND_INS[str(path[-1])])
            except (LookupError, TypeError):
                what = "station" if named[0] == "stations" else "class"
                raise FieldError(["solve_for"], f"there is no such {what} in {named[0]}") from None
            # A model with classes is too long to write again for each question, so its value is replaced.
            for name in (path[-1], "mean_service_time") if path[-1] == "service_rate" else path[-1:]:
                if holder.get(name) is not None and "classes" not in cls.layout:
                    raise FieldError([*path[:-1], name], f"leave this out, since solve_for finds {path[-1]}")
        return super().parse(filled)

    def _solve(self) -> Solved:
        if self.solve_for == levers.ALL_STATIONS:
            return Allocation(self, getattr(self, "stations", ())).solve()
        return Sizing(self, self.solve_for).solve()

    def judge(
        self, system: System, goals: Sequence[Goal], effort: Effort, own_times: OwnTimes | None = None
    ) -> Outcome:
        outcome = super().judge(system, goals, effort, own_times)
        if self._must_recover and _is_metastable(outcome):
            failures = [Judgement(goal, None, "fail") for goal in goals]
            return outcome._replace(judgements=failures, stable=False)
        return outcome

    def _solve_to_recover(self) -> Solved:
        """A value at which the system is not metastable, if there is one."""
        solved = self._solve()
        if _is_metastable(solved.outcome) and "metastable" not in self.accept:
            stricter = self.model_copy()
            stricter._must_recover = True
            with suppress(Unreachable, LimitExceeded):
                return stricter._solve()
        return solved

    def answer(self) -> dict[str, Any]:
        if self.writes_units:
            for goal in self.goals(system := self.system()):
                self.require_plausible_limits(system, goal)
        is_of_staff = path_of(self.solve_for)[-1] in ("servers", "replicas", levers.NO_QUEUE)
        if self.shrinkage is not None and not is_of_staff:
            raise FieldError(["shrinkage"], "goes with solve_for servers or replicas")
        with Meter(math.inf) as search:
            found, model, outcome = self._solve_to_recover()
        found |= {} if self.shrinkage is None else {"scheduled": scheduled(found["value"], self.shrinkage)}
        # The figures beside the answer state their errors, and are not worth more than finding it was.
        seconds = math.inf if self.simulation.names_precision else search.spent / 16
        head = self.head() | {"solve_for": self.solve_for}
        # The objectives have the intervals that matter, and more would triple the cost of these figures.
        metrics = self.model_copy(update={"confidence": None}).summary(model.system(), seconds)
        return head | found | self.verdicts(model, outcome) | {"metrics": metrics}
