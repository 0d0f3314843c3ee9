"""The `size` operation: what does it take to meet these objectives?"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

from pydantic import ConfigDict, Field

from sojourn.errors import SojournError
from sojourn.models.metrics import PercentileRequest
from sojourn.models.report import warnings
from sojourn.models.validation import FieldError
from sojourn.planning import levers
from sojourn.planning.allocation import Allocation
from sojourn.planning.check import GateRequest, Outcome
from sojourn.planning.luck import Judged, sampling_error_ignored
from sojourn.planning.shrinkage import Shrinkage, scheduled
from sojourn.planning.sizing import Sizing
from sojourn.planning.substitution import by_index, replaced, require_only, value_at
from sojourn.planning.trials import Trials
from sojourn.work import Meter


class SizeRequest(GateRequest, PercentileRequest):
    model_config = ConfigDict(json_schema_extra=require_only("solve_for", "objectives"))

    solve_for: str = Field(
        description="The field to find, which is left out of the model: the least servers, replicas, "
        "capacity or service_rate, or the greatest arrival_rate, population or traffic. Also that of a "
        f"station or class, such as stations[db].servers; {levers.ALL_STATIONS}, for all of a network's at "
        f"once; and with no room to wait, {levers.NO_QUEUE}.",
        json_schema_extra={"examples": list(levers.STAND_INS)},
    )
    shrinkage: Shrinkage = None

    @classmethod
    def parse(cls, body: object) -> Self:
        if not isinstance(body, dict):
            return super().parse(body)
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

    def _solve(self) -> tuple[dict[str, Any], Trials[Any], Any, Outcome]:
        stations = getattr(self, "stations", ())
        sizing = None if self.solve_for == levers.ALL_STATIONS else Sizing(self, self.solve_for)
        if self.shrinkage is not None and (sizing is None or sizing.field not in ("servers", "replicas")):
            raise FieldError(["shrinkage"], "goes with solve_for servers or replicas")
        if sizing is None:
            allocation = Allocation(self, stations)
            sizes, outcome = allocation.solve()
            found = {"value": allocation.named(sizes), "cost": allocation.cost(sizes)}
            return found, allocation.trials, sizes, outcome
        value, outcome = sizing.solve()
        staff = {} if self.shrinkage is None else {"scheduled": scheduled(int(value), self.shrinkage)}
        return {"value": value} | staff, sizing.trials, value, outcome

    def _near(self, trials: Trials[Any], value: Any, outcome: Outcome) -> Iterator[Judged]:
        """The verdicts that the value rests on: its own, and that of the next harder whole number."""
        yield trials.model_at(value).system(), outcome.judgements
        if isinstance(value, int):
            harder = value + 1 if self.solve_for.endswith("population") else value - 1
            # A value that the model cannot take, or that is too costly to judge, decides nothing.
            with suppress(SojournError, FieldError):
                system = trials.model_at(harder).system()
                rough = replace(trials.effort, precision=0.25, finest=math.inf)
                yield system, self.judge(system, trials.goals, rough).judgements

    def answer(self) -> dict[str, Any]:
        with Meter(math.inf) as search:
            found, trials, value, outcome = self._solve()
        # The figures beside the answer state their errors, and are not worth more than finding it was.
        seconds = math.inf if self.simulation.names_precision else search.spent / 16
        model = trials.model_at(value)
        system = model.system()
        verdicts = self.verdicts(system, outcome)
        if not self.confidence:
            judged = self._near(trials, value, outcome)
            verdicts["warnings"] += warnings(sampling_error_ignored(model, judged))
        head = self.head() | {"solve_for": self.solve_for}
        return head | found | verdicts | {"metrics": self.summary(system, model, seconds)}
