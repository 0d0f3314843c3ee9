"""The `size` operation: what does it take to meet these objectives?"""

from typing import Any, Self

from pydantic import ConfigDict, Field

from sojourn.models.metrics import PercentileRequest
from sojourn.models.validation import FieldError
from sojourn.planning import levers
from sojourn.planning.check import ObjectiveRequest
from sojourn.planning.sizing import Sizing
from sojourn.planning.substitution import replaced, require_only, value_at


class SizeRequest(ObjectiveRequest, PercentileRequest):
    model_config = ConfigDict(json_schema_extra=require_only("solve_for", "objectives"))

    solve_for: str = Field(
        description="The field to find, which is left out of the model: the least servers, capacity or "
        "service_rate, or the greatest arrival_rate or population. In a tandem, also stations[0].servers. "
        f"With no room to wait, {levers.NO_QUEUE}.",
        json_schema_extra={"examples": list(levers.STAND_INS)},
    )

    @classmethod
    def parse(cls, body: object) -> Self:
        if not isinstance(body, dict):
            return super().parse(body)
        filled = body
        for path in levers.lever_paths(body.get("solve_for"), cls.model_fields):
            try:
                holder = value_at(body, path[:-1])
                filled = replaced(filled, path, levers.STAND_INS[str(path[-1])])
            except (LookupError, TypeError):
                raise FieldError(["solve_for"], "there is no such station in stations") from None
            for name in (path[-1], "mean_service_time") if path[-1] == "service_rate" else path[-1:]:
                if holder.get(name) is not None:
                    raise FieldError([*path[:-1], name], f"leave this out, since solve_for finds {path[-1]}")
        return super().parse(filled)

    def answer(self) -> dict[str, Any]:
        sizing = Sizing(self, self.solve_for)
        value, outcome = sizing.solve()
        queue = sizing.queue_at(value)
        head = {"kind": self.kind, "time_unit": self.time_unit, "solve_for": self.solve_for, "value": value}
        return head | self.verdicts(queue, outcome) | {"metrics": self.summary(queue)}
