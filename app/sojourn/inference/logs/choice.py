"""The server that explains a log, and the capacities that the log leaves possible.

A pool is the simplest candidate. Cores are added only if requests are seen to slow each other. Where nothing
is seen to limit the server, the candidate is the slowest that the log allows.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sojourn.inference.logs.candidates import Candidate, Sort
from sojourn.inference.logs.cores.fitting import Evidence, Fit
from sojourn.inference.logs.cores.pace import Curve
from sojourn.inference.logs.cores.rates import Correction, Profile, Server
from sojourn.inference.logs.log import Log
from sojourn.numerics.arrays import Array

# In log-likelihood: gains that chance does not make, and one that says nothing.
_DECISIVE, _CLEAR, _SLIGHT = 8.0, 5.0, 1.5
# Cores are left out if a pool whose workers are all busy keeps this share of its speed on them.
_MATERIAL = 0.95
# Workers that were given stand as a pool if the log shows this share of their capacity.
_SHOWN = 0.9
_TWO_ERRORS = 2.0
# Workers show if this share of the requests finds them all busy.
_OFTEN = 0.1
# Of the unevenness of arrivals: that of round robin over two, and a pace that hides the order of service.
_EVEN, _PACED = 0.4, 0.15
# At this load, the rates of departure show the capacity whatever the arrivals.
_FULL = 0.96
# A CPU time that varies so little causes hardly any contention at an even pace.
_STEADY_CV = 0.35
# Without the log's slow periods, the CPU time is still at least this share of the whole log's.
_LEAST_USUAL = 0.96
_MOST_CORES_OF_A_LOOP = 4
# An event loop is chosen only if the features' error is within this share of its difference from sharing.
_WIDEST_ERROR = 0.35


class Known(NamedTuple):
    """What the user has said, or the analysis of the log as a pool has found. Each is of one replica."""

    cores: int | None = None
    workers: int | None = None
    scheduling: str | None = None
    cpu: float | None = None
    #: How many replicas wrote a log that does not tell them apart.
    unnamed: int = 1
    #: The workers at which requests are seen to take turns, and whether they then keep their speed.
    turns_at: int | None = None
    keeps_speed: bool = False


@dataclass(frozen=True)
class Choice:
    """A candidate in the log's nanoseconds, with the fit that it came from."""

    sort: Sort
    server: Server
    capacities: tuple[float, float]
    fit: Fit
    #: By what share the log's most crowded moments fall short of the server.
    shortfall: float = 0.0
    cores: tuple[int, int] = (1, 1)

    def candidate(self) -> Candidate:
        server = self.server._replace(cpu=self.server.cpu / 1e9, alone=self.server.alone / 1e9)
        fit, capacities = self.fit, (1e9 * self.capacities[0], 1e9 * self.capacities[1])
        alone, count = fit.whole_law(), fit.measured.log.size
        alone = alone * server.alone / alone.mean()
        return Candidate(self.sort, server, capacities, alone, count, fit.cv, fit.in_order, cores=self.cores)


def _grid(low: int, high: int, count: int) -> set[int]:
    """The first few numbers, and then so many in equal ratios."""
    steps = np.concatenate([np.arange(low, low + 4), np.geomspace(low, max(low, high), count).round()])
    return {int(each) for each in steps if each <= max(low, high)}


class Chooser:
    def __init__(self, log: Log, known: Known) -> None:
        self._evidence, self._known = Evidence(log, known.unnamed, known.cpu), known
        self._log, self._loops = log, known.scheduling == "event-loop"
        most = math.ceil(self._evidence.departures.crowds[-1])
        self._workers: list[int | None] = [known.workers]
        #: Whether requests overtake each other less than they would with no bound on workers.
        self._are_held = False
        if not (known.workers or self._loops):
            workers = _grid(math.ceil(log.fewest_servers / known.unnamed), most, 10)
            if known.turns_at and (known.keeps_speed or known.turns_at >= log.fewest_servers):
                workers.add(known.turns_at)
            self._workers += sorted(workers)
        most = min(most, known.workers or most)
        self._cores = [known.cores] if known.cores else [1] if self._loops else sorted(_grid(1, most, 14))

    def _profile(self, correction: Correction) -> Profile:
        return Profile(self._evidence.departures, correction, self._cores, self._workers, self._known.cpu)

    def _simplest(self, profile: Profile) -> Server:
        """Workers only where they show, and the fewest cores that fit."""
        known = self._known
        among = profile.workers == (known.workers or 0)
        all_busy = (profile.likeliest(~among).workers or math.inf) * known.unnamed
        is_full = np.mean(self._log.found_present >= all_busy) > _OFTEN
        if (self._are_held or is_full or profile.loss(among) > _CLEAR) and profile.loss(~among) < _CLEAR:
            among = ~among
        close = among & (profile.losses <= profile.loss(among) + _SLIGHT)
        close &= profile.cores == profile.cores[close].min()
        workers = profile.workers[close]
        seen = known.turns_at or 0
        return profile.likeliest(close & (profile.workers == (seen if seen in workers else workers.min())))

    def _rough(self, server: Server) -> Fit:
        fit = Fit(self._evidence, server, server, in_order=self._loops)
        for _ in range(2):
            fit.adjust()
        return fit

    def choose(self) -> Choice:
        choice, evidence = self._by_rates(), self._evidence
        is_full = evidence.highest_rate > _FULL * choice.server.capacity
        return choice if evidence.unevenness > _EVEN or is_full or self._known.cpu else self._by_pace(choice)

    def _by_pace(self, choice: Choice) -> Choice:
        server, fit = choice.server, choice.fit
        if choice.sort == "cores":
            curve = Curve(self._evidence, server, fit.whole_law(), fit.cv, in_order=fit.in_order)
            if curve.server(-1).cpu:
                lowest, highest = (curve.server(side).capacity for side in (1, -1))
                lowest = min(lowest, choice.capacities[0])
                return replace(choice, server=curve.server(), capacities=(lowest, highest))
        idle = Server(self._known.cores or 1, self._known.workers, 0, float(fit.measured.law.mean()))
        curve = Curve(self._evidence, idle, fit.whole_law(), _STEADY_CV, in_order=self._loops)
        lowest = min(choice.capacities[0], curve.server(1).capacity)
        if choice.sort == "pool" and lowest > _SHOWN * server.capacity:
            return replace(choice, capacities=(lowest, server.capacity))
        return self._bounded(lowest, fit)

    def _by_rates(self) -> Choice:
        known, profile = self._known, self._profile(Correction())
        workers = known.workers or known.turns_at
        workers = workers if known.keeps_speed and workers in self._workers and not known.cpu else None
        server = profile.likeliest(profile.without_cpu(workers)) if workers else self._simplest(profile)
        rough = self._rough(server)
        if len(self._workers) > 1 and known.unnamed == 1 and not server.workers and rough.overtakes_more:
            fewest = known.turns_at if known.turns_at in self._workers else self._workers[1]
            self._are_held, rough = True, self._rough(profile.likeliest(profile.workers == (fewest or 0)))
        profile = self._profile(rough.correction)
        server = self._simplest(profile)
        if known.cpu:
            return self._with_cores(server)
        pools = profile.without_cpu(workers)
        pool, lowest = profile.likeliest(pools), float(profile.capacities[profile.plausible].min())
        let_in = workers and min(workers, server.workers or workers)
        is_slight = let_in and server.progress(np.array([let_in]))[0] > _MATERIAL * let_in
        if profile.loss(pools) > _DECISIVE and not is_slight:
            return self._with_cores(server)
        if workers and not known.workers and rough.is_spaced and (known.cores or 1) == 1:
            # Behind one core, an event loop can pass for a pool, but no pool spaces its departures.
            return self._with_cores(Server(1, None, min(1 / pool.capacity, pool.alone), pool.alone))
        unbounded = profile.loss((profile.shares == 0) & (profile.workers == (known.workers or 0)))
        if pool.workers and (
            workers or unbounded > _DECISIVE or (known.workers and lowest > _SHOWN * pool.capacity)
        ):
            shortfall = self._evidence.departures.shortfall(pool, rough.correction)
            # Cores that would slow a pool count only where they fit about as well.
            lowest = float(profile.capacities[profile.losses <= _SLIGHT].min())
            return Choice("pool", pool, (min(lowest, pool.capacity), pool.capacity), rough, shortfall)
        return self._bounded(lowest, rough)

    def _bounded(self, capacity: float, fit: Fit) -> Choice:
        """With the CPU time that leaves this capacity. The delay that it causes comes out of the I/O."""
        cores, mean = self._known.cores or 1, float(self._log.durations.mean())
        # Spreading times over their tick makes requests overlap that never did.
        capacity = min(capacity, self._log.most_present / mean)
        server = Server(cores, self._known.workers, min(cores / capacity, mean), mean)
        if not server.workers and server.capacity > capacity / _MATERIAL:
            # More cores were given than requests are seen to use at once.
            server = server._replace(workers=max(1, round(capacity * mean)))
        server = server._replace(alone=max(server.cpu, mean - self._evidence.least_delay(server)))
        return Choice("bound", server, (capacity, math.inf), fit)

    def _with_cores(self, reference: Server) -> Choice:
        known, departures = self._known, self._evidence.departures
        fit = Fit(self._evidence, reference, reference, in_order=self._loops).settled()
        profile = self._profile(fit.correction)
        choice = self._choice(self._simplest(profile), profile, fit)
        server = choice.server
        if (
            known.scheduling
            or self._evidence.unevenness < _PACED
            or server.cores > (1 if known.cores else _MOST_CORES_OF_A_LOOP)
        ):
            return choice
        cpu = known.cpu or min(1 / server.capacity, server.alone)
        start = Server(1, known.workers, cpu, server.alone)
        loop = Fit(self._evidence, reference, start, in_order=True).settled()
        rival = Profile(departures, loop.correction, [1], [known.workers], known.cpu)
        gain = (rival.value - profile.value) / loop.correction.noise
        return choice if gain < -_DECISIVE else _between(choice, self._choice(loop.server, rival, loop), gain)

    def _choice(self, server: Server, profile: Profile, fit: Fit) -> Choice:
        """The CPU time is that of the log's usual stretches. The capacities allow for its slow ones."""
        departures, correction = self._evidence.departures, fit.correction
        steady = departures.without_slow_periods(server, correction).refitted(server, correction, fit.cpu)
        usual = server._replace(cpu=float(np.clip(steady.cpu, _LEAST_USUAL * server.cpu, server.cpu)))
        cores, shortfall = profile.cores[profile.plausible].tolist(), departures.shortfall(server, correction)
        return Choice("cores", usual, _range(profile, fit), fit, shortfall, (min(cores), max(cores)))


def _between(shared: Choice, loop: Choice, gain: float) -> Choice:
    """The one whose features are nearer to the log's. `gain` is the loop's lead in log-likelihood."""
    gap, measured = loop.fit.features - shared.fit.features, shared.fit.measured
    error = 1 / max(float(np.linalg.norm(gap)), 1e-9)
    share = float((measured.features / measured.errors - shared.fit.features) @ gap) * error**2
    is_loop = error < _WIDEST_ERROR and share > (0.25 if gain > _DECISIVE else 0.5)
    chosen, other, share = (loop, shared, 1 - share) if is_loop else (shared, loop, share)
    # Linux lets a short piece of work run to its end, so a real server may lie between the two.
    weight = 1 / (1 + 4 * error**2)
    likely, most = np.clip([weight * share + (1 - weight) / 4, share + 2 * error], 0, 1).tolist()
    server, (lowest, highest) = chosen.server, chosen.capacities
    if not (is_loop or shared.fit.cpu):
        slower = max(1, server.capacity / other.server.capacity) ** likely
        server = server._replace(cpu=min(server.cpu * slower, server.alone))
    lowest *= min(1, other.capacities[0] / lowest) ** most
    return replace(chosen, server=server, capacities=(lowest, highest))


def _range(profile: Profile, fit: Fit) -> tuple[float, float]:
    """The least and the most plausible capacity."""
    # A loop's delays grow with the mean square of the CPU time, so an error in the cv is one in the mean.
    blur = 1.4 * fit.cv_error * fit.cv / (1 + fit.cv**2) if fit.in_order and not fit.cpu else 0
    capacities = profile.capacities[profile.losses <= _TWO_ERRORS]
    best = min(profile.capacities[profile.losses.argmin()], 10 * capacities.min())
    ratios: Array = np.log(capacities / best)
    low, high = (math.hypot(each, blur) for each in (ratios.min(), ratios.max()))
    return float(best * math.exp(-low)), float(best * math.exp(high))
