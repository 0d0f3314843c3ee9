"""The passes over a sample path: the first, which settles how long the run is, and its replays."""

import math
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from sojourn import work
from sojourn.errors import LimitExceeded
from sojourn.numerics.arrays import Array
from sojourn.simulation.line.control_columns import COLUMNS, Thresholds
from sojourn.simulation.line.controls import Controls
from sojourn.simulation.line.dynamics import Dynamics
from sojourn.simulation.line.importance_sampling import ImportanceSampler
from sojourn.simulation.line.observers import Census, Observer, SampledCensus, TandemCensus, observe_times
from sojourn.simulation.line.path import Block, Path, Segment
from sojourn.simulation.line.plan import MOST_PRESENT, Costs
from sojourn.simulation.line.subjects import TIMES, Subject
from sojourn.simulation.run_control import FEWEST_BATCHES, Plan, Run
from sojourn.simulation.statistics.source import Grid
from sojourn.simulation.statistics.tally import Tally, merge_pairs
from sojourn.simulation.streams import Clock, Purpose, generator

# Customers a block: few enough to stay in the processor's cache, unless more than that are present.
_BLOCK = 16384
_LARGEST_BLOCK = 1 << 20


class Pass(Run):
    """One pass, which tallies each subject, and bins those that have a grid."""

    def __init__(
        self,
        stations: list[Dynamics],
        plan: Plan,
        costs: Costs,
        clock: Clock,
        thresholds: Thresholds,
        seed: int,
        subjects: Mapping[Subject, Grid | None],
        prepaid: float = 0.0,
        sampler: ImportanceSampler | None = None,
    ) -> None:
        super().__init__(plan)
        self._sampler = sampler
        self._rare_random = generator(seed, Purpose.RARE_JOBS)
        self.tallies = {subject: Tally(plan.most_batches, grid) for subject, grid in subjects.items()}
        #: All who have been simulated, in the warm-up too.
        self.customers = 0
        self._prepaid = prepaid
        self._charge(1.5e-7 * sum(station.occupancy for station in stations))
        self._path = Path(stations, clock, seed)
        self._controls = Controls(stations[self._path.bottleneck], thresholds, clock.unit)
        self._control_sums = np.zeros((plan.most_batches, len(COLUMNS)))
        self._largest_block = max(_LARGEST_BLOCK // len(stations), _BLOCK)
        self._event_size = stations[0].queue.mean_batch_size
        self._observers: list[tuple[Observer, dict[str, Tally]]] = []
        self._seconds, self._metered_seconds = costs.path, costs.metered
        for place, timed in dict.fromkeys((place, name in TIMES) for place, name in subjects):
            tallies = {
                name: tally
                for (where, name), tally in self.tallies.items()
                if (where, name in TIMES) == (place, timed)
            }
            observer: Observer
            if timed:
                observer = partial(observe_times, place, tallies)
            elif place is None:
                observer = TandemCensus(tallies, self._path.present).observe
                self._seconds = costs.path + costs.census
            elif (place, "waiting_time") in subjects:
                observer = SampledCensus(stations[place].servers, stations[place].group).observe
            else:
                observer = Census(place, tallies, stations[place].queue, self._path.present[place]).observe
                self._seconds = costs.path + costs.census
            self._observers.append((observer, tallies))
        # The fewest batches are paid for now, so that a run that cannot have them is refused at once.
        self._charge(self._seconds * (plan.warm_up + FEWEST_BATCHES * self.batch))
        self._prepaid += self._seconds * FEWEST_BATCHES * self.batch
        self._simulate(Segment(plan.warm_up), tallied=False)

    @property
    def controls(self) -> Array:
        return self._control_sums[: self.batches]

    def _charge(self, seconds: float) -> None:
        covered = min(seconds, self._prepaid)
        work.charge(seconds - covered, "the simulation")
        self._prepaid -= covered

    def _blocks(self, segment: Segment) -> Iterator[Block]:
        events = segment.events
        while events:
            if self._path.occupancy > 1.25 * MOST_PRESENT:
                raise LimitExceeded(
                    "the simulated backlog grew past what memory holds; lower the load or bound the queue"
                )
            size = min(max(self._path.occupancy, _BLOCK), self._largest_block) / self._event_size
            count = math.ceil(events / max(round(events / size), 1))
            block = self._path.advance(count, segment.part(segment.events - events, count))
            events -= count
            self.customers += len(block.whole.arrivals)
            yield block

    def _segments(self, controls: Array) -> list[Segment]:
        if not self._sampler:
            return [Segment(self.batch)]
        segments = []
        for _ in range(self.batch // self._sampler.events):
            more, deviations = self._sampler.round(self._rare_random)
            segments += more
            controls[-len(deviations) :] += deviations
        # Its episodes may be longer than those that the batch has paid for.
        self._charge(max(sum(segment.events for segment in segments) - 2 * self.batch, 0) * self._seconds)
        return segments

    def _merge_pairs(self) -> None:
        merge_pairs(self._control_sums)
        for tally in self.tallies.values():
            tally.merge_pairs()

    def _batch_seconds(self, batch: int) -> float:
        return batch * self._seconds + 3e-5 * len(self.tallies)

    def _can_afford(self, batch: int) -> bool:
        seconds = self._batch_seconds(batch) + batch * self._metered_seconds
        is_planned = self.events < self.plan.first_batches * self.plan.batch
        return is_planned or seconds <= work.remaining() + self._prepaid

    def _simulate(self, segment: Segment, tallied: bool) -> Array:
        """Returns the sums of the controls."""
        sums = np.zeros(len(COLUMNS))
        for block in self._blocks(segment):
            self._controls.add(block, sums)
            for observer, tallies in self._observers:
                samples = observer(block)
                for name in tallies.keys() & samples.keys() if tallied else ():
                    tallies[name].add(self.batches, samples[name], segment.weight)
        return sums

    def _add_batch(self) -> bool:
        controls = self._control_sums[self.batches]
        try:
            self._charge(self._batch_seconds(self.batch))
            for segment in self._segments(controls):
                controls += segment.weight * self._simulate(segment, tallied=True)
        except LimitExceeded:
            if self.batches < FEWEST_BATCHES:
                raise
            return False
        return True

    def finish(self) -> None:
        """Let go of the customers still present, who may be millions."""
        del self._path, self._observers
