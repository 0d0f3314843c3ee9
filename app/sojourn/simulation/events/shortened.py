"""Runs of a shortened timeline, and the check that it was not shortened too much."""

import copy
import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from scipy.special import stdtrit

from sojourn import limits
from sojourn.errors import LimitExceeded
from sojourn.numerics.arrays import Array
from sojourn.simulation.events import quantities as q
from sojourn.simulation.events.approximation import Approximation
from sojourn.simulation.events.batches import Batches
from sojourn.simulation.events.fluid import Fluid, Stage
from sojourn.simulation.events.pieces import PiecewiseEngine
from sojourn.simulation.events.quantities import Collected, gauge
from sojourn.simulation.events.replications import MOST_BATCHES, Replications
from sojourn.simulation.events.shortening import Piece, Shortening
from sojourn.systems.effort import Effort
from sojourn.systems.timeline import Timeline
from sojourn.variables.figure import Figure, Level

FEWEST_RUNS = 10
# The bias grows at least as the factor's square root, so its change at so many times the factor bounds it.
_COARSER = 4
_FEW_RELAXATIONS = 100
_RUNS_BEFORE_A_CHECK, _MOST_CORRECTIONS = 2, 16
# By how much the simulated load may differ from the fluid model's before that is corrected.
_LOAD_TOLERANCE = 0.03

#: A piece that is to be checked, and the mean of each level in it.
Seen = tuple[Piece, dict[int, float]]


class Shortened(Replications):
    def __init__(self, timeline: Timeline, effort: Effort) -> None:
        super().__init__(timeline, effort, FEWEST_RUNS)
        self._fluid = Fluid(self.scenario, self.approx, self._stages(), effort.seed)
        self._shortening = Shortening(self.scenario, self.residuals)
        self._spans = cache(self._fluid.spans)
        self._coarseness = 1
        # More corrections would only follow sampling error.
        self._queue_corrections_left = 3
        #: False once shortening has been given up.
        self.is_shortened = True
        #: Of each row that has samples, the least size in any.
        self._least_sizes: dict[int | None, int] = {}
        #: By row, the greatest factor by which its scale was reduced.
        self._factors = np.ones(len(timeline.intervals))

    def _stages(self) -> list[Stage]:
        timeline = self.scenario.timeline
        stages = [Stage(index, duration, True) for index, (duration, _) in enumerate(timeline.intervals)]
        if timeline.start == "cyclic":
            repeat = [stage._replace(is_recorded=False) for stage in stages]
            return [*repeat, *repeat[: len(repeat) * bool(timeline.autoscaler)], *stages, *repeat]
        is_warmed = timeline.start == "steady" and self.network.joining_rate
        return [Stage(0, self.warm_up, False), *stages] if is_warmed else stages

    def _pieces(self, run: int) -> list[Piece] | None:
        spans = self._spans(run if self.scenario.timeline.autoscaler else 0)
        return self._shortening.pieces(spans, self._coarseness)

    @property
    def visits(self) -> float:
        """About so many in one run; infinite if it cannot be shortened."""
        pieces = self._pieces(0)
        return self._shortening.visits(pieces) if pieces else math.inf

    @property
    def whole_visits(self) -> float:
        """In a run that is not shortened, with its warm-up and any retries."""
        pieces = self._pieces(0) or ()
        whole = [piece._replace(duration=piece.duration * piece.weight, factor=1) for piece in pieces]
        warm_up = (
            self.warm_up * self._shortening.visit_rates[0]
            if self.scenario.timeline.start == "steady"
            else 0.0
        )
        return warm_up + (self._shortening.visits(whole) if whole else self.scenario.timeline.visits)

    def _run(self, collected: Collected) -> None:
        # A check needs each station's line, and the load that an autoscaler would have seen.
        scaler, stations = self.scenario.timeline.autoscaler, range(len(self.network.stations))
        needed = [
            *(gauge(place, q.QUEUED) for place in stations),
            *([gauge(scaler.station, q.BUSY), gauge(scaler.station, q.PRESENT)] if scaler else ()),
        ]
        collected, expected = dict.fromkeys(needed) | collected, self.visits * self.runs
        for _ in range(_MOST_CORRECTIONS):
            visits = self.visits if self.is_shortened else self.whole_visits
            if visits > limits.TIMELINE_VISITS:
                break
            if not self.passes:
                self.runs = max(min(self.runs, int(2 * expected / visits)), min(self.runs, FEWEST_RUNS))
            if not self.is_shortened:
                self._least_sizes.clear()
                super()._run(collected)
                return
            if batches := self._try(collected, is_checked=not self.passes and self._coarseness == 1):
                self.passes.append(batches)
                return
        raise LimitExceeded.at(
            "/intervals",
            "this timeline has too little of a steady state to be shortened, and it has over "
            f"{limits.TIMELINE_VISITS:,} visits to stations; use shorter intervals, or more servers",
        )

    def _try(self, collected: Collected, *, is_checked: bool) -> Batches | None:
        """None if the runs show the pieces to be wrong. They have then been corrected."""
        loads = self._fluid.loads[0]
        engine = PiecewiseEngine(
            self.scenario, self.effort.seed, collected, loads["holding"] / np.maximum(loads["work"], 1e-100)
        )
        batches, count, seen = Batches(engine), min(self.runs, MOST_BATCHES), list[Seen]()
        pieces = None
        for run in range(self.runs):
            pieces = self._pieces(run) if self.scenario.timeline.autoscaler or not pieces else pieces
            if not pieces:
                return None
            means = engine.run(pieces)
            for place, piece in enumerate(pieces):
                row = piece.interval
                if piece.weight:
                    self._weights[row] = max(self._weights[row], piece.weight * piece.factor)
                    self._factors[row] = max(self._factors[row], piece.factor)
                if piece.weight and piece.transient:
                    self._least_sizes[row] = min(piece.size, self._least_sizes.get(row, piece.size))
                if is_checked and run < FEWEST_RUNS and (piece.transient or piece.undrained):
                    seen.append((piece, {each: float(levels[place]) for each, levels in means.items()}))
            is_due = run + 1 in (_RUNS_BEFORE_A_CHECK, min(self.runs, FEWEST_RUNS))
            if is_checked and is_due and self._correct(seen, 1 + 2 / (run + 1)):
                self._weights[:] = self._factors[:] = 1.0
                return None
            if (run + 1) * count // self.runs > len(batches):
                batches.add(engine)
        return batches

    def _unsettled(self, piece: Piece, levels: dict[int, float]) -> float:
        """The longest queue seen, as a multiple of the longest that is consistent with a steady state.

        A queue of mean length Q has a relaxation time of 4 Q² / v arrivals, as reflected Brownian motion has.
        The transient must have lasted for two of those.
        """
        queues = [levels[gauge(place, q.QUEUED)] for place in range(len(self.network.stations))]
        if piece.undrained:
            return sum(queues) / piece.undrained
        approx, worst = self._shortening.regime(piece.interval, piece.size).approx, 0.0
        for station, dynamics, queue in zip(approx.network.stations, approx.dynamics, queues, strict=True):
            is_full = (
                station.capacity and 2 * queue > (station.capacity - (station.slots or 0)) * station.replicas
            )
            if dynamics and not station.patience and not is_full:
                lines = 1 if station.balancer == "least-connections" else station.replicas
                arrivals = piece.transient * dynamics.queue.arrival_rate
                worst = max(
                    worst, queue / lines / (1 + math.sqrt(arrivals * max(dynamics.variance, 1.0) / 8))
                )
        return worst

    def _correct(self, seen: Sequence[Seen], slack: float) -> bool:
        """Lengthens what did not settle, and tells whether there was any. `slack` allows for noise."""
        shortening, grouped = self._shortening, defaultdict[tuple[int, bool], list[Seen]](list)
        for each in sorted(seen, key=lambda each: each[0].start):
            grouped[each[0].interval, bool(each[0].undrained)].append(each)
        is_corrected = False
        for group in grouped.values():
            ratios = [self._unsettled(*each) for each in group]
            if (ratio := float(np.mean(ratios))) > slack:
                piece, levels = next(
                    each for each, own in zip(group, ratios, strict=True) if own >= ratio * (1 - 1e-9)
                )
                # Past a backlog, later pieces only show what is left of it.
                if piece.undrained or ratio > 4:
                    shortening.add_backlog(
                        piece, sum(level for each, level in levels.items() if each % q.QUANTITIES == q.QUEUED)
                    )
                    return True
                shortening.transients[piece.interval], is_corrected = 2 * ratio**2 * piece.transient, True
        steady = [group for group in grouped.values() if not group[0][0].undrained]
        return is_corrected or self._correct_loads(steady) or self._correct_queue(steady)

    def _correct_queue(self, groups: Sequence[Sequence[Seen]]) -> bool:
        """An autoscaler on concurrency also counts those who wait, whom the fluid model only estimates."""
        scaler = self.scenario.timeline.autoscaler
        if not (scaler and scaler.counts_requests and groups and self._queue_corrections_left):
            return False
        seen = [each for group in groups for each in group]
        times = [piece.duration for piece, _ in seen]
        modelled = [self._fluid.steady_numbers(piece.interval, piece.size) for piece, _ in seen]
        served, waiting = np.dot(times, modelled)
        present = np.dot(times, [levels[gauge(scaler.station, q.PRESENT)] for _, levels in seen])
        if not 0 < waiting < math.inf or abs(served + waiting - present) < _LOAD_TOLERANCE / 2 * present:
            return False
        if present < served and waiting < _LOAD_TOLERANCE / 2 * present:
            return False
        self._queue_corrections_left -= 1
        self._fluid.loads["queue_factor"] *= min(max((present - served) / waiting, 0.1), 10)
        self._spans.cache_clear()
        return True

    @cached_property
    def _load_is_known(self) -> bool:
        """Whether flow balance gives the scaled station's load, which waits and failures would change."""
        scaler = self.scenario.timeline.autoscaler
        if scaler is None or (self.network.is_one_visit and not self.network.can_fail):
            return True
        station = self.network.stations[scaler.station]
        is_prolonged = self.network.callees[scaler.station] or (station.serving.speed and station.servers)
        return not (is_prolonged or self.network.can_fail)

    def _correct_loads(self, groups: Sequence[Sequence[Seen]]) -> bool:
        """Gives the fluid model the load that the scaled station was seen to have."""
        scaler, is_corrected = self.scenario.timeline.autoscaler, False
        for group in groups if scaler and not self._load_is_known else ():
            assert scaler
            load = self._fluid.loads[group[0][0].interval, scaler.station]
            times = [piece.duration / self.clock.unit for piece, _ in group]
            busy = np.average([levels[gauge(scaler.station, q.BUSY)] for _, levels in group], weights=times)
            each = load["servers" if scaler.scales == "replicas" else "replicas"]
            assumed = [min(load["rate"] * load["holding"], piece.size * each) for piece, _ in group]
            ratio = busy / max(np.average(assumed, weights=times), 1e-300)
            if abs(ratio - 1) > max(
                _LOAD_TOLERANCE, 4 * math.sqrt(load["spread"] / (load["rate"] * sum(times) + 1))
            ):
                load["holding"] *= ratio
                is_corrected = True
                # What a station sheds depends on its own size, which one number cannot tell the fluid model.
                self.is_shortened = not self.network.stations[scaler.station].sheds_load
        if is_corrected:
            self._spans.cache_clear()
        return is_corrected

    def widening(self, row: int | None = None) -> float:
        """Means over few relaxation times are skewed, and the t-interval then falls short."""
        if row is None or (size := self._least_sizes.get(row)) is None:
            return self.cycle_widening
        simulated = self.runs * self.scenario.timeline.intervals[row].duration / self._weights[row]
        relaxation = self._shortening.regime(row, size).backlog_relaxation
        return math.sqrt(1 + min(_FEW_RELAXATIONS * relaxation / simulated, 1.0))

    def _approx_of(self, row: int | None) -> Approximation:
        size = self._least_sizes.get(row)
        return self.approx if row is None or size is None else self._shortening.regime(row, size).approx

    def _requests(self) -> float:
        """The number simulated in all, as a typical row's weight implies."""
        requests = [duration * system.arrival_rate for duration, system in self.scenario.timeline.intervals]
        return self.runs * float(np.average(requests / self._weights, weights=requests))

    def mean_sizes(self) -> Sequence[Figure]:
        self.pass_with(gauge(0, q.QUEUED))
        if not self.is_shortened:
            return super().mean_sizes()
        runs = max(self.runs, 2 * FEWEST_RUNS)
        sizes: Array = np.zeros((runs, len(self._weights)))
        for run in range(runs):
            for stage, size, _, duration, *_ in self._spans(run):
                sizes[run, stage.interval] += stage.is_recorded * size * duration / stage.duration
        means = sizes.mean(axis=0)
        errors = stdtrit(runs - 1, 0.975) * sizes.std(axis=0, ddof=1) / math.sqrt(runs)
        # A size that one run in ten reaches may not have been seen.
        scaler = self.scenario.timeline.autoscaler
        is_known = self._load_is_known and not (scaler and scaler.counts_requests)
        errors = np.hypot(errors, 2 / runs) + means * _LOAD_TOLERANCE * (not is_known)
        return [
            Figure(mean, error, Level.SIMULATED)
            for mean, error in zip(means.tolist(), errors.tolist(), strict=True)
        ]

    @cached_property
    def _coarse(self) -> "Shortened":
        other = copy.copy(self)
        Replications.__init__(other, self.scenario.timeline, self.effort, FEWEST_RUNS)
        other.long_jobs, other._coarseness = self.long_jobs, _COARSER
        other._weights, other._factors = self._weights.copy(), self._factors.copy()
        return other

    def coarser(self, row: int | None) -> Replications | None:
        return self._coarse if (self._factors.max() if row is None else self._factors[row]) > 1 else None
