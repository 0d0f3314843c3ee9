"""Finds the value of one field that `size` answers with, or the reason why there is none."""

import math
from dataclasses import replace

from sojourn.errors import Unreachable
from sojourn.models.kinds.model import Model
from sojourn.models.substitution import by_index
from sojourn.planning import levers, noisy_search
from sojourn.planning.check import GateRequest
from sojourn.planning.search import RateRange, WholeRange, bisected_rates
from sojourn.planning.trials import Solved, Trials
from sojourn.systems.network import queue_of
from sojourn.systems.system import System
from sojourn.variables.figure import Level, Notice

_RESOLUTIONS = {Level.EXACT: 1e-9, Level.NUMERICAL: 2e-7}
# A simulated rate gets a warning if it falls short of the estimated limit by so many times the precision.
_NOTABLE_SHORTFALL = 2.5


class Sizing(Trials[float]):
    def __init__(self, request: GateRequest, solve_for: str) -> None:
        named = levers.lever_paths(solve_for, type(request).model_fields)
        self._solve_for, self._paths = solve_for, [by_index(request, path) for path in named]
        super().__init__(request, str(self._paths[0][-1]))

    def model_at(self, value: float) -> Model:
        return self.request.model_with(dict.fromkeys(self._paths, value))

    def describe(self, value: float) -> str:
        return f"{self._solve_for} = {value:.7g}" + f"/{self.unit}" * self.field.endswith("rate")

    def _require_servers_to_carry(self, system: System) -> None:
        """No amount of room saves what the servers cannot serve."""
        queue = queue_of(system)
        if self.field != "capacity" or queue is None or queue.patience:
            return
        lost = 1 - (queue.servers or 1) / max(queue.offered_load, 1e-300)
        if any(goal.metric.name == "probability_of_blocking" and goal.most <= lost for goal in self.helped):
            raise Unreachable(f"the servers are overloaded, so a share of {lost:.4g} is lost at any capacity")

    def _up_to_the_best_capacity(self, values: WholeRange) -> WholeRange:
        """More room turns fewer away and makes more late, so the share of arrivals in time has a peak."""

        def is_far_enough(room: float) -> bool:
            if room == values.easiest or self.confirmed(room):
                return True
            pairs = zip(self.check(room).judgements, self.check(room + 1).judgements, strict=True)
            return any(
                now and then and then.value + then.error <= now.value
                for (goal, now, verdict, _), (_, then, *_) in pairs
                if goal.of_arrivals and verdict == "fail"
            )

        return replace(values, easiest=values.boundary(is_far_enough) or values.easiest)

    def _unbounded(self, value: float) -> Unreachable:
        return Unreachable(
            f"the objectives set no bound on {self.field}, not even at {self.describe(value)}; "
            "add one that overload would break, such as a max on probability_of_blocking or utilization"
        )

    def _passes_screening(self, value: float) -> bool:
        return self.screen(value) == "pass"

    def _whole_value(self, values: WholeRange) -> Solved:
        # The trouble may lie at another station, which a long climb would be slow to show.
        if self.system.pools()[1:] and self.field == "servers" and self.screen(values.easiest) == "fail":
            raise self.no_value(values.easiest)
        if guess := values.boundary(self._passes_screening):
            values = replace(values, guess=guess, is_close=True)
        passing = values.boundary(self.passes)
        if passing is None:
            raise self.no_value(values.easiest)
        if self.field == "population" and passing == values.hardest:
            raise self._unbounded(passing)
        return self.solved(passing, (passing - 1, passing + 1))

    def _simulated_rate(self, values: RateRange, ends: tuple[float, float]) -> Solved:
        precision = self.effort.finest
        rate, failing, estimate = noisy_search.boundary(
            values, ends, self.estimate, self.checked_ratio, precision
        )
        if rate is None:
            raise self.no_value(failing or estimate)
        message = (
            f"{self.describe(rate)} is as far as check could confirm, given its simulation's error. "
            f"Short runs put the limit near {self.describe(float(f'{estimate:.3g}'))}."
        )
        is_short = values.power * math.log(estimate / rate) > _NOTABLE_SHORTFALL * precision
        notices = [Notice("size_imprecise", message)] if is_short else []
        return self.solved(rate, [failing] if failing else [], *notices)

    def _rate(self, values: RateRange) -> Solved:
        def resolution() -> float:
            return _RESOLUTIONS.get(self.level, self.effort.finest / 8)

        def seems_to_pass(value: float) -> bool:
            ratio = self.estimate(value)
            levels.add(self.level)
            return ratio.value <= 0

        levels: set[Level] = set()
        failing, passing = values.bracket(seems_to_pass)
        if passing is None:
            assert failing is not None
            raise self.no_value(failing)
        if failing is None and values.stable_at_any_load:
            raise self._unbounded(passing)
        if failing is not None and Level.SIMULATED in levels:
            return self._simulated_rate(values, (failing, passing))
        if failing is not None:
            failing, passing = bisected_rates(self._passes_screening, failing, passing, resolution)
        # `check` also judges the measured and the lightest system, which the screening leaves out.
        if not self.confirmed(passing):
            failing = passing
            passing = next(filter(self.confirmed, values.eased(failing, resolution())), None)
            if passing is None:
                raise self.no_value(failing)
            failing, passing = bisected_rates(self.confirmed, failing, passing, resolution)
        return self.solved(passing, [failing] if failing else [])

    def solve(self) -> Solved:
        values = levers.range_of(self._paths[0], self.system)
        start = self.model_at(values.start)
        if self.field != "service_rate":
            self.require_service_to_fit(start.system(), start)
        self._require_servers_to_carry(start.system())
        counts_the_lost = any(goal.of_arrivals for goal in self.helped)
        if self.field == "capacity" and counts_the_lost and isinstance(values, WholeRange):
            values = self._up_to_the_best_capacity(values)
        return self._whole_value(values) if isinstance(values, WholeRange) else self._rate(values)
