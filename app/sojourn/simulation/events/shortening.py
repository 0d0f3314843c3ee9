"""Which parts of a long timeline to simulate, so that the work follows its changes and not its traffic.

- Where nothing changes for long, the system is in a steady state. The transient after the change is
  simulated, and so are the moments before the next. A short *sample* stands for the time between, by weight.
- A deep backlog behaves as a fluid, so it is simulated at a reduced scale: traffic and servers are divided by
  one *factor*, which leaves the waits as they are.

Theory says how long each transient lasts. `shortened` checks that, and has it lengthened if need be.
"""

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sojourn import work
from sojourn.caching import cached_method
from sojourn.simulation.events.approximation import Approximation
from sojourn.simulation.events.fluid import Span
from sojourn.simulation.events.residuals import Residuals
from sojourn.simulation.events.scenario import Scenario
from sojourn.systems.serving.cores import Cores, SharedServers
from sojourn.systems.serving.way import Serving

# A queue's distribution is within about 1% of its steady state after so many relaxation times.
_RELAXATIONS = 4
# A shorter sample would seldom hold one of the long excursions that make up a queue's p99.
_SAMPLED_RELAXATIONS = 16
# The requests in one run's samples: of each interval, and at most of all together.
_SAMPLED, _ALL_SAMPLED = 3000, 2e5
#: The visits that one run may spend in backlogs before their scale is reduced.
_BACKLOG_VISITS = 1e5
# At the reduced scale, a backlog must still be this many standard deviations of its noise.
_DEEP = 5
# A backlog that outlasts its planned time gets so many times as long: at the first correction, and later.
_LONGER = 1.5, 8


class Piece(NamedTuple):
    interval: int
    #: The number that an autoscaler has ready, if there is one.
    size: int
    duration: float
    #: Its time counts so many times; 0 if it only prepares for the next piece.
    weight: float
    factor: float = 1
    has_arrivals: bool = True
    is_backlog: bool = False
    #: In a sample, the length of the transient before it.
    transient: float = 0.0
    #: At the end of a reduced backlog, the queue that shows it not to have drained.
    undrained: float = 0.0
    #: With `transient` or `undrained`, when the change that it follows began.
    since: float = 0.0
    start: float = 0.0


class Backlog(NamedTuple):
    start: float
    end: float
    #: In visits.
    depth: float
    factor: float = 1
    #: From here to the end it should be gone, whatever its noise.
    drained: float = math.inf


class Regime(NamedTuple):
    """An interval with one size."""

    approx: Approximation
    #: Infinite if it has no steady state.
    relaxation: float
    #: The idle share of its busiest station, and its service times over the first interval's.
    spare: float
    scale: float

    @property
    def backlog_relaxation(self) -> float:
        """That of the slowest queue, over the number of its lines that are observed at once."""
        stations = zip(self.approx.dynamics, self.approx.visit_rates, strict=True)
        return max((each.backlog_relaxation / rate for each, rate in stations if each), default=0.0)


class Shortening:
    def __init__(self, scenario: Scenario, residuals: Residuals) -> None:
        self._scenario, self._residuals = scenario, residuals
        self._sampled = min(_SAMPLED, _ALL_SAMPLED / len(scenario.networks))
        network = scenario.network
        self._tries = 1 + max(step.retries for step in network.all_steps)
        self._can_reduce = all(
            type(each.serving) in (Serving, SharedServers, Cores) for each in network.stations
        )
        self.visit_rates = [
            sum(
                each.arrival_rate * flow.tries
                for each, flows in zip(one.classes, one.flows, strict=True)
                for flow in flows
            )
            for one in scenario.networks
        ]
        #: What simulation has shown and theory did not: longer transients by interval, and backlogs.
        self.transients: dict[int, float] = {}
        self._found: list[Backlog] = []

    @cached_method
    def regime(self, interval: int, size: int) -> Regime:
        work.charge(2e-4 * len(self._scenario.network.stations), "the timeline")
        network, scaler = self._scenario.networks[interval], self._scenario.timeline.autoscaler
        network = scaler.put(network, size) if scaler else network
        approx, pools = Approximation(network), network.pools()
        scale = network.laws()[0].mean / (self._scenario.network.laws()[0].mean or 1.0) or 1.0
        stuck = any(
            pool.servers == 0 or (pool.utilization >= pool.saturating and not station.sheds_load)
            for pool, station in zip(pools, network.stations, strict=True)
        )
        relaxation = math.inf if stuck else approx.relaxation_time if network.arrival_rate else 0.0
        return Regime(approx, relaxation, max(1 - max(pool.utilization for pool in pools), 0.02), scale)

    def add_backlog(self, piece: Piece, queue: float) -> None:
        """A backlog of so many visits was there in that piece, where there should have been none."""
        start, end, times = piece.since, piece.start + piece.duration, _LONGER[0]
        for place, known in enumerate(self._found):
            if known.start <= end and start <= known.end + (known.end - known.start):
                start, times = min(start, self._found.pop(place).start), _LONGER[1]
                break
        self._found.append(Backlog(start, start + times * (end - start), times * queue))

    def _backlogs(self, spans: Sequence[Span], coarseness: int) -> list[Backlog]:
        """Each with its factor, and lengthened to allow for random variation in when it ends."""

        def merged(backlogs: list[Backlog]) -> list[Backlog]:
            joined: list[Backlog] = []
            for each in sorted(backlogs):
                if joined and each.start <= joined[-1].end * (1 + 1e-9):
                    first = joined.pop()
                    each = Backlog(first.start, *np.max([first[1:], each[1:]], axis=0).tolist())
                joined.append(each)
            return joined

        def overlaps(backlog: Backlog) -> Iterator[tuple[Span, float]]:
            for span in spans[
                max(bisect.bisect(starts, backlog.start) - 1, 0) : bisect.bisect(starts, backlog.end)
            ]:
                yield span, min(span.start + span.duration, backlog.end) - max(span.start, backlog.start)

        starts, finish = [span.start for span in spans], spans[-1].start + spans[-1].duration
        fluid = [
            Backlog(span.start, span.start + span.changing, span.backlog) for span in spans if span.changing
        ]
        backlogs = merged([*fluid, *self._found])
        visits = [
            self._tries * sum(self.visit_rates[span.stage.interval] * time for span, time in overlaps(each))
            for each in backlogs
        ]
        if backlogs and not backlogs[0].start:
            visits[0] += self._scenario.timeline.initial_number
        wanted, extended = sum(visits) / _BACKLOG_VISITS * self._can_reduce, []
        for backlog, count in zip(backlogs, visits, strict=True):
            # The noise of a backlog is about the square root of twice the visits that pass through it.
            factor = int(min(wanted, backlog.depth**2 / (_DEEP**2 * 2 * max(count, 1.0))))
            last = [*overlaps(backlog)][-1][0]
            regime = self.regime(last.stage.interval, last.size)
            # Less than a few times the load may only be servers that are filling up.
            factor = (
                factor if factor > 2 and backlog.depth > _DEEP * regime.approx.network.offered_load else 1
            )
            relaxation = regime.relaxation * factor
            spare = 3 * math.sqrt(relaxation * (backlog.end - backlog.start)) + relaxation
            end = backlog.end + spare if spare < math.inf else last.start + last.duration
            # One that is still there at the end has no later interval to drain in.
            drained = end - 0.01 * (end - backlog.start) if end < finish * (1 - 1e-9) else math.inf
            factor *= coarseness if factor > 1 else 1
            extended.append(Backlog(backlog.start, end, backlog.depth, factor, drained))
        return merged(extended)

    def _lag(self, regime: Regime, change: float) -> float:
        """Until services that began before a relative change of load leave under 1% of the idle share."""
        return regime.scale * self._residuals.time_until(0.01 * regime.spare / max(change, 0.02))

    def _steady(self, span: Span, start: float, end: float, change: float, backs_up: bool) -> list[Piece]:
        """A stretch with no backlog. `backs_up` if one may follow, which long requests would meet."""
        interval, regime = span.stage.interval, self.regime(span.stage.interval, span.size)
        whole = Piece(interval, span.size, end - start, float(span.stage.is_recorded), start=start)
        if not (rate := regime.approx.rate) or regime.relaxation == math.inf:
            return [whole]
        head = max(
            _RELAXATIONS * regime.relaxation + self._lag(regime, change), self.transients.get(interval, 0)
        )
        tail = head + regime.scale * self._residuals.time_until(1e-5) if backs_up else head / 2
        sample = max(
            head,
            _SAMPLED_RELAXATIONS * regime.backlog_relaxation,
            self._sampled / rate * whole.duration / span.stage.duration,
        )
        if not 1.5 * (head + sample + tail) < whole.duration:
            return [whole]
        weight = whole.weight * (whole.duration - head - tail) / sample
        return [
            whole._replace(duration=head),
            whole._replace(duration=sample, weight=weight, transient=head, since=start, start=start + head),
            whole._replace(duration=tail, start=end - tail),
        ]

    def _entering(self, before: Piece, ahead: Sequence[Span], backlog: Backlog) -> list[Piece]:
        """Before a reduced scale: arrivals stop until all have left, and then the smaller system warms up."""
        idle = before._replace(weight=0.0, has_arrivals=False, transient=0.0, undrained=0.0)
        regime = self.regime(before.interval, before.size)
        leaving = [
            idle._replace(interval=span.stage.interval, size=span.size, duration=span.duration)
            for span in itertools.takewhile(lambda span: span.start < backlog.end, ahead)
        ]
        emptying = idle._replace(duration=regime.scale * self._residuals.time_until(1e-4))
        filling = idle._replace(duration=self._lag(regime, 0.1), factor=backlog.factor, has_arrivals=True)
        return [*leaving, emptying, filling]

    def pieces(self, spans: Sequence[Span], coarseness: int = 1) -> list[Piece] | None:
        """`coarseness` multiplies the factors above 1. None if a cycle has no steady state to start from."""
        work.charge(2e-5 * len(spans), "the timeline")
        backlogs, pieces = self._backlogs(spans, coarseness), list[Piece]()
        load, entered = 0.0, None
        for place, span in enumerate(spans):
            now, end = span.start, span.start + span.duration
            whole = Piece(span.stage.interval, span.size, 0.0, float(span.stage.is_recorded))
            while now < end:
                while backlogs and backlogs[0].end <= now + 1e-9 * span.duration:
                    backlogs.pop(0)
                backlog = backlogs[0] if backlogs else Backlog(math.inf, math.inf, 0.0)
                if backlog.start > now + 1e-9 * span.duration:
                    until, following = min(backlog.start, end), spans[min(place + 1, len(spans) - 1)]
                    regime, later = (
                        self.regime(each.stage.interval, each.size) for each in (span, following)
                    )
                    own = regime.approx.network.offered_load
                    backs_up = backlog.start <= end * (1 + 1e-9) or 20 * later.relaxation > following.duration
                    pieces += self._steady(span, now, until, abs(own - load) / (own or 1.0), backs_up)
                    now, load = until, own
                    continue
                if backlog.factor > 1 and pieces and entered is not backlog:
                    pieces += self._entering(pieces[-1], spans[place:], backlog)
                is_last = now >= backlog.drained and backlog.factor > 1
                until = min(backlog.end if now >= backlog.drained else backlog.drained, end)
                load, entered = 0.0, backlog
                piece = whole._replace(
                    duration=until - now, factor=backlog.factor, is_backlog=True, start=now
                )
                pieces.append(piece._replace(undrained=0.1 * backlog.depth * is_last, since=backlog.start))
                now = until
        return self._trimmed(pieces)

    def _trimmed(self, pieces: list[Piece]) -> list[Piece] | None:
        """Drops the unrecorded pieces beyond the nearest steady state on each side, which have no effect."""
        recorded = [place for place, piece in enumerate(pieces) if piece.weight]
        samples = [place for place, piece in enumerate(pieces) if piece.transient]
        earlier = [place for place in samples if place < recorded[0]]
        later = [place for place in samples if place > recorded[-1]]
        if self._scenario.timeline.start == "cyclic" and not (earlier and later):
            return None
        return pieces[earlier[-1] - 1 if earlier else 0 : later[0] if later else None]

    def visits(self, pieces: Sequence[Piece]) -> float:
        """Where there is a backlog, every retry may be made."""
        return self._scenario.timeline.initial_number / pieces[0].factor + sum(
            self.visit_rates[piece.interval] * piece.duration / piece.factor * self._tries**piece.is_backlog
            for piece in pieces
            if piece.has_arrivals
        )
