"""One pass of the event engine over a network in its steady state.

Theory gives the first length of a batch. The first pass also estimates the relaxation time from its own
batches, and goes on until they are long beside it.
"""

from collections.abc import Callable

import numpy as np

from sojourn import work
from sojourn.numerics.arrays import Array
from sojourn.simulation.events import controls
from sojourn.simulation.events.batches import Batches
from sojourn.simulation.events.engine import Engine, TooManyPresent
from sojourn.simulation.events.stability import StabilityMonitor
from sojourn.simulation.run_control import Plan, Run

_WARM_UP_OBSERVATIONS = 32


class FirstPass(Run):
    """It may spend `seconds` to tell if there is a steady state, and `precision_seconds` on precision."""

    def __init__(self, engine: Engine, plan: Plan, seconds: float, precision_seconds: float) -> None:
        super().__init__(plan)
        self.engine, scenario = engine, engine.scenario
        self._seconds, self._precision_seconds = seconds, precision_seconds
        self._allowed = seconds
        population = sum(each.population or 0 for each in scenario.network.classes)
        self._monitor = StabilityMonitor(engine, 2 * scenario.period + 5 * population)
        #: A station that may or may not be stable, if the run ended without telling.
        self.undecided: int | None = None
        for arrivals in np.linspace(0, plan.warm_up, _WARM_UP_OBSERVATIONS + 1)[1:].astype(int).tolist():
            self._advance(arrivals)
        engine.reset_statistics()
        self.sums = Batches(engine)
        #: Each control's running sum, at the start and at the end of each batch.
        self.controls: list[Array] = [controls.totals(engine.controls, engine.gauges)]

    def _advance(self, arrivals: int) -> None:
        try:
            self.engine.advance(arrivals=arrivals)
        except TooManyPresent:
            self._monitor.check()
            raise
        self._monitor.check()

    def _can_afford(self, batch: int) -> bool:
        cost = batch * self.engine.seconds / self.length
        return self.engine.seconds + cost <= self._allowed and 2 * cost + 0.01 <= work.remaining()

    def _merge_pairs(self) -> None:
        self.sums.merge_pairs()
        self.controls = self.controls[::2]

    def _add_batch(self) -> bool:
        self._advance(self.length + self.batch)
        self.sums.add(self.engine)
        self.controls.append(controls.totals(self.engine.controls, self.engine.gauges))
        return True

    def _is_unsettled(self, most_widening: float) -> bool:
        """Whether its batches are still correlated, or a backlog is climbing. Updates `relaxation`."""
        self.relaxation = max(self.plan.relaxation, self.sums.relaxation() * self.batch)
        return self.widening > most_widening or self._monitor.is_climbing()

    def complete(self, shortfall: Callable[[], float], most_widening: float) -> None:
        def settled_shortfall() -> float:
            unsettled = self._is_unsettled(most_widening)
            may_be_unstable = unsettled and (
                self._monitor.never_idle() is not None or self._monitor.is_climbing()
            )
            self._allowed = self._seconds if may_be_unstable else min(self._seconds, self._precision_seconds)
            return 1.4 if unsettled else shortfall()

        if not self.extend_until(settled_shortfall) and self._is_unsettled(most_widening):
            self.undecided = self._monitor.never_idle()
        del self.engine, self._monitor  # those still present may be millions


def replay(engine: Engine, first: Run) -> Batches:
    """The same batches as the first pass's, of other quantities."""
    engine.advance(arrivals=first.plan.warm_up)
    engine.reset_statistics()
    sums = Batches(engine)
    for count in range(first.batches):
        engine.advance(arrivals=first.plan.warm_up + (count + 1) * first.batch)
        sums.add(engine)
    return sums
