"""Evaluates the objectives at the candidate values of a `size` search.

Some limits are helped by an easier value (more servers, less traffic) and others hurt by it. A search seeks
the hardest value that meets the first sort; if that breaks the second, so does every value.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any, Generic, NamedTuple, TypeVar

from sojourn import work
from sojourn.caching import cached_method
from sojourn.errors import LimitExceeded, SojournError, Unreachable
from sojourn.models.extremes import Extreme, extremes_of, is_sampled
from sojourn.models.kinds.model import Model
from sojourn.models.metric_paths import COUNTS, RATES
from sojourn.models.percentiles import key_of
from sojourn.planning import levers
from sojourn.planning.check import GateRequest, Outcome
from sojourn.planning.noisy_search import LogRatio
from sojourn.planning.objectives import Goal, Judgement, Verdict
from sojourn.planning.verdict import worst
from sojourn.systems.effort import Effort
from sojourn.systems.system import System
from sojourn.variables.figure import Level, Notice

Value = TypeVar("Value", bound=Hashable)

# A short run seeks this relative half-width, which the shortest mostly reaches, and gets this much work.
_ROUGH_PRECISION, _ROUGH_SECONDS = 0.5, 0.3
# `check` decides in the end and spends little on an extreme, so screening gains nothing by spending more.
_SECONDS_AT_AN_EXTREME = 0.05
# Where a simulation has a time budget: the share of it for a short run, and how many a search may spend.
_ROUGH_SHARE, _RUNS_A_SEARCH = 0.2, 3.0
# After those, the search leaves a size untried that is within this share of one that passes.
_NEAR = 0.02
# A log ratio goes no farther from 0 than this.
_FAR = 5.0
_MEASURE_MORE = "give more observations, or lower the confidence"


class Solved(NamedTuple):
    #: The answer's `value`, and what goes with it.
    found: dict[str, Any]
    model: Model
    outcome: Outcome


class Trials(ABC, Generic[Value]):
    def __init__(self, request: GateRequest, field: str) -> None:
        self.request = request
        self.field = field
        self.unit = request.time_unit
        #: With a placeholder for the value sought.
        self.system = request.system()
        self.goals = request.goals(self.system)
        self.helped = levers.helped_by_easing(field, self.system, self.goals)
        # Every value gets the same seed, so that neighbours differ by the value and not by chance.
        self.effort = request.effort_for(self.goals)
        self._is_brief = self.effort.seconds < math.inf
        #: That of the latest screening or estimate.
        self.level = Level.EXACT
        self.checked: dict[Value, Outcome] = {}
        #: The values at which a system that the samples allow was past the work limit.
        self._too_costly: set[Value] = set()
        self._deadline = work.remaining() - _RUNS_A_SEARCH * self.effort.seconds
        #: The values that were left unchecked for want of time.
        self._skipped: set[Value] = set()
        self._screened: dict[Value, Verdict] = {}

    @property
    def _is_out_of_time(self) -> bool:
        return work.remaining() < self._deadline

    @abstractmethod
    def model_at(self, value: Value) -> Model: ...

    @abstractmethod
    def describe(self, value: Value) -> str:
        """For a message."""

    def as_json(self, value: Value) -> dict[str, Any]:
        return {"value": value}

    def _rough_judgements(self, value: Value, effort: Effort) -> Iterator[list[Judgement]]:
        """Of the helped goals, at each heavy extreme; one without a figure where there is only a verdict."""
        model, confidence = self.model_at(value), self.request.confidence
        system = model.system()
        extremes = extremes_of(model, system, confidence)[:-1] if confidence else []
        effort = replace(effort, seconds=min(effort.seconds, _ROUGH_SHARE * self.effort.seconds))
        is_of_totals = any(goal.metric.name in (*COUNTS, *RATES, "offered_load") for goal in self.helped)
        if extremes:
            effort = replace(effort, seconds=min(effort.seconds, _SECONDS_AT_AN_EXTREME))
        for each, own_times, is_heavy in extremes or [Extreme(system, None, False)]:
            if not self.helped:
                is_saturated = any(pool.is_saturated for pool in each.pools())
                yield [Judgement(self.goals[0], None, "fail" if is_saturated else "pass")]
                continue
            work.charge(1e-4, "the search")
            each = each if is_of_totals else each.smaller_stand_in()
            try:
                with work.Meter(math.inf, share=work.remaining() / 8):
                    outcome = self.request.judge(each, self.helped, effort, own_times)
            except LimitExceeded:
                if not is_heavy:
                    raise
                self._too_costly.add(value)
                yield [Judgement(self.goals[0], None, "inconclusive")]
            else:
                self.level = outcome.level
                yield outcome.judgements

    def screen(self, value: Value) -> Verdict:
        """The verdict on the helped goals, with no more work than that takes and no second try."""
        if value in self._screened:
            return self._screened[value]
        # A simulation goes on by itself until the verdict is clear.
        effort = replace(self.effort, precision=max(self.effort.precision, _ROUGH_PRECISION))
        verdicts: list[Verdict] = []
        for judgements in self._rough_judgements(value, effort):
            # A brief run is seldom clear near the limit, so its figures are taken at their value.
            seems_to_pass = self._is_brief and all(_estimated(each).value <= 0 for each in judgements)
            verdicts.append("pass" if seems_to_pass else worst(each.verdict for each in judgements))
            if "fail" in verdicts:
                break
        return self._screened.setdefault(value, worst(verdicts))

    def _is_near_a_pass(self, value: Value) -> bool:
        return any(
            isinstance(each, int)
            and isinstance(value, int)
            and abs(each - value) <= _NEAR * each
            and self.confirmed(each)
            for each in self.checked
        )

    def passes(self, value: Value) -> bool:
        """As `confirmed`, but a value that clearly fails is spared the whole check."""
        if self._is_out_of_time and value not in self.checked and self._is_near_a_pass(value):
            self._skipped.add(value)
            return False
        return self.screen(value) != "fail" and self.confirmed(value)

    @cached_method
    def estimate(self, value: Value) -> LogRatio:
        """Of the helped goal that is worst off, from a short run."""
        seconds = min(self.effort.seconds, _ROUGH_SECONDS)
        effort = replace(self.effort, precision=_ROUGH_PRECISION, finest=math.inf, seconds=seconds)
        ratios: list[LogRatio] = []
        for judgements in self._rough_judgements(value, effort):
            ratios += map(_estimated, judgements)
            if max(ratios).value > 1:  # so clear a failure needs no other extreme
                break
        enough = self.effort.precision
        ratio = max(ratios, key=lambda each: each.value + min(each.error, enough))
        # The error of so brief a run says little of what `check` will reach.
        most = 2 * enough if self._is_brief else math.inf
        return ratio._replace(error=min(ratio.error, most))

    def check(self, value: Value, *, once: bool = False) -> Outcome:
        """Just what `check` would say, as long as a third of the work that is left will do for it."""
        if value not in self.checked:
            model, once = self.model_at(value), once or self._is_out_of_time
            with work.Meter(math.inf, share=work.remaining() / 3):
                outcome = self.checked[value] = self.request.gate(
                    model, model.system(), self.goals, once=once
                )
            is_open = "interval_open" in dict(outcome.notices)
            (self._too_costly.add if is_open else self._too_costly.discard)(value)
        return self.checked[value]

    def checked_ratio(self, value: Value) -> float:
        """The log ratio at the worst end of `check`'s intervals. It is above 0 unless `confirmed`."""
        # A rate so near the limit that it needs a harder try is no better than one a little easier.
        outcome = self.check(value, once=True)
        ratios: list[float] = []
        for half in self.helped:
            _, figure, _, interval = outcome.judgements[half.place]
            if figure:
                ends = interval or (figure.value - figure.error, figure.value + figure.error)
                ratios += (_log_ratio(half, end) for end in ends)
        # A search that is out of time stops at the next rate that passes, whatever that has to spare.
        ratio = max([*ratios, 0.0] if self._is_out_of_time else ratios, default=0.0)
        return min(ratio, 0.0) if self.confirmed(value) else ratio if ratio > 0 else _FAR

    def confirmed(self, value: Value) -> bool:
        """Whether `check` passes the helped goals."""
        outcome = self.check(value)
        verdicts = {"pass" if outcome.stable and outcome.surely_stable else "fail"}
        for half in self.helped:
            verdicts.add(outcome.judgements[half.place].verdict_on(half))
            figure = outcome.judgements[half.place].figure
            # Such a limit lies within the error of 0, where no easier value would settle it either.
            if figure and figure.value == 0 and half.verdict(figure) == "inconclusive":
                raise self.no_value(value)
        return verdicts == {"pass"}

    def solved(self, value: Value, neighbours: Iterable[Value], *notices: Notice) -> Solved:
        """`value` is the hardest that meets the helped goals, and must meet the others too."""
        outcome, neighbours = self.check(value), list(neighbours)
        for each in self._too_costly.intersection(neighbours):
            raise LimitExceeded(
                f"the objectives hold at {self.describe(value)}, but {self.describe(each)} was past the work "
                "limit, so the search cannot tell where they stop holding; lower the confidence, or check "
                "single values"
            )
        if outcome.verdict != "pass":
            needs = "the objectives pull both ways: some need {}, where" if self.helped else "even at {},"
            raise Unreachable(f"{needs.format(self.describe(value))} {outcome.complaint(self.unit)}")
        unsettled = [
            Notice(
                "neighbour_inconclusive", f"{self.describe(each)} may do too: {near.complaint(self.unit)}."
            )
            for each in neighbours
            if type(each) is not float and (near := self.checked.get(each)) and near.verdict == "inconclusive"
        ]
        for each in self._skipped.intersection(neighbours):
            if self._screened.get(each) != "fail":
                message = (
                    f"{self.describe(each)} may do too; name a simulation.precision for a longer search."
                )
                unsettled.append(Notice("neighbour_inconclusive", message))
        outcome = outcome._replace(notices=[*outcome.notices, *unsettled, *notices])
        return Solved(self.as_json(value), self.model_at(value), outcome)

    def no_value(self, easiest: Value) -> SojournError:
        outcome, at = self.check(easiest), self.describe(easiest)
        if outcome.verdict == "fail":
            return Unreachable(f"even at {at}, {outcome.complaint(self.unit)}")
        if self.request.confidence and is_sampled(self.request) and easiest not in self._too_costly:
            return Unreachable(f"even at {at}, {outcome.complaint(self.unit)}; {_MEASURE_MORE}")
        return LimitExceeded(
            f"at {at}, {outcome.complaint(self.unit)}, and the error cannot be made smaller "
            "within the work limit and any simulation.max_customers; relax the objective, or use a model "
            "that is solved exactly"
        )

    def require_service_to_fit(self, system: System, model: Model | None = None) -> None:
        """No number of servers and no lack of traffic makes a response faster than its service."""
        goals = [goal for goal in self.helped if goal.metric.name == "response_time"]
        goals = [goal for goal in goals if goal.metric.statistic != "variance"]
        # With timeouts, contention can weed out the slow requests.
        if not goals or "probability_of_failing" in system.losses():
            return
        confidence = self.request.confidence
        heaviest = extremes_of(model or self.request, system, confidence)[:1] if confidence else []
        for each, own_times, is_heavy in (Extreme(system, None, False), *heaviest):
            outcome = self.request.judge(each.without_contention(), goals, self.effort, own_times)
            for goal, figure, verdict, _ in outcome.judgements:
                if verdict == "fail" and figure:
                    statistic = _statistic(goal, goal.show(figure.value, self.unit))
                    raise Unreachable(
                        f"within the confidence interval, service alone may have {statistic}; {_MEASURE_MORE}"
                        if is_heavy
                        else f"service alone has {statistic}, so only faster service can help"
                    )


def _limit(goal: Goal) -> float:
    """For a service level, what is limited is the share that is late."""
    return goal.most if goal.most < math.inf else goal.least if goal.within is None else 1 - goal.least


def _log_ratio(goal: Goal, value: float) -> float:
    margin, limit = goal.margin(value), _limit(goal)
    if limit <= 0:
        return -_FAR if margin >= 0 else _FAR
    return min(math.log(max(1 - margin / limit, math.exp(-_FAR))), _FAR)


def _estimated(judgement: Judgement) -> LogRatio:
    """A simulated figure is taken at its value, and any other as its verdict has it."""
    goal, figure, verdict, _ = judgement
    if figure is None or _limit(goal) <= 0:
        return LogRatio(-_FAR if verdict == "pass" else _FAR, 0.0)
    value = _log_ratio(goal, figure.value)
    if figure.level == Level.SIMULATED:
        return LogRatio(value, math.log1p(min(figure.error / _limit(goal) / math.exp(max(value, 0)), _FAR)))
    return LogRatio(min(value, 0.0) if verdict == "pass" else max(value, 1e-12), 0.0)


def _statistic(goal: Goal, shown: str) -> str:
    statistic = goal.metric.statistic
    if statistic is None:
        return f"a share of {shown} within {goal.given['within']}"
    return f"a {key_of(statistic) if isinstance(statistic, float) else statistic} of {shown}"
