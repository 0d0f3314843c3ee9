"""Metastability: whether a stable network would recover from a backlog, and if not, what would make it.

Behind a long enough backlog every try times out, and its retries may bring more work than the servers can
do, which keeps the backlog there. Where that much work is possible, a trial run stalls the station for
a while, and tests if the backlog clears. Each cure that the message names has passed the same test.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from sojourn import work
from sojourn.errors import LimitExceeded
from sojourn.simulation.events import quantities as q
from sojourn.simulation.events.approximation import Approximation
from sojourn.simulation.events.program import Program
from sojourn.simulation.events.scenario import Scenario
from sojourn.simulation.run_control import START_UP_SECONDS
from sojourn.systems.flows import least_time
from sojourn.systems.network import Network, Station
from sojourn.systems.steps import Choice, Parallel, Step, Steps, Visit, every_step, stations_in
from sojourn.systems.timeline import Interval, Timeline
from sojourn.variables.figure import Notice

_MOST_CANDIDATES = 4
_TRIAL_SECONDS = 1.0
# A timeout of so many times the work that it guards is met only behind a backlog.
_AMPLE_SLACK = 100
# A storm that outlasts the stall so many times, and so many requests, without abating, is permanent.
_STALLS, _REQUESTS = 12, 20_000


def _rewritten(network: Network, change: Callable[[Step], Step]) -> Network:
    def steps(given: Steps) -> Steps:
        return tuple(change(inside(step)) for step in given)

    def inside(step: Step) -> Step:
        if isinstance(step, Visit):
            return replace(step, calls=steps(step.calls))
        if isinstance(step, Choice | Parallel):
            return replace(step, branches=tuple(map(steps, step.branches)))
        return step

    return replace(network, classes=tuple(replace(each, steps=steps(each.steps)) for each in network.classes))


def _steps_through(network: Network, place: int) -> list[Step]:
    return [step for step in network.all_steps if place in stations_in((step,))]


def _with_callers(network: Network, place: int) -> list[int]:
    """The station and those that call it, the outermost first. Its backlog may wait at any of them."""
    places = [each for each, callees in enumerate(network.callees) if place in callees or each == place]
    return sorted(places, key=lambda each: -len(network.callees[each]))


def _storm_load(network: Network, place: int) -> float:
    """The station's utilization if every retry that concerns it were made. Held servers may add to it."""

    def always_retried(step: Step) -> Step:
        tries = 1 + step.retries * (place in stations_in((step,)))
        return replace(step, repeat=step.repeat * tries, retries=0, timeout=math.inf, cancel=False)

    rates = dict(zip(network.names("classes"), Approximation(network).rates, strict=True))
    return max(pool.utilization for pool in _rewritten(network, always_retried).resources(place, rates))


def _candidates(network: Network) -> list[int]:
    steps = network.all_steps
    retried = stations_in(tuple(step for step in steps if step.retries))
    timed = stations_in(tuple(step for step in steps if step.timeout < math.inf))
    work.charge(2e-5 * len(steps) * len(retried & timed), "the search for retry storms")
    places = [place for place in sorted(retried & timed) if not network.stations[place].is_unbounded]
    loads = {place: _storm_load(network, place) for place in places}
    candidates = [place for place, load in loads.items() if load >= (0.5 if network.callees[place] else 1.0)]
    return sorted(candidates, key=lambda place: -loads[place])[:_MOST_CANDIDATES]


def _with_shorter_timeouts(network: Network, place: int) -> Network:
    """Timeouts of thousands of service times make a trial costly, and give the same retry storm as timeouts
    of dozens. So they are scaled down, and with them the backoffs and the waiting rooms."""
    timed = [step for step in _steps_through(network, place) if step.timeout < math.inf]
    bare = (replace(step, timeout=math.inf, repeat=1) for step in timed)
    slack = min(
        step.timeout / max(least_time((each,), ()), 1e-300) for step, each in zip(timed, bare, strict=True)
    )
    factor = _AMPLE_SLACK / slack
    # What a population or a caller's pool bounds would not shrink with them.
    visits = (flow.visit for flows in network.flows for flow in flows)
    called = {step for visit in visits for step in every_step(visit.calls)}
    if not 1e-12 < factor < 0.5 or any(each.population for each in network.classes) or called & set(timed):
        return network

    def shorter(step: Step) -> Step:
        return replace(
            step, timeout=step.timeout * factor, backoff=step.backoff and step.backoff.scaled(factor)
        )

    def smaller(station: Station) -> Station:
        servers, capacity = station.servers, station.capacity
        room = math.ceil((capacity - servers) * factor) if capacity and servers else None
        return replace(station, capacity=capacity if room is None else (servers or 0) + room)

    return _rewritten(replace(network, stations=tuple(map(smaller, network.stations))), shorter)


def _recovers(network: Network, place: int, seed: int) -> bool | None:
    """None if the trial would cost too much."""
    from sojourn.simulation.events.engine import Engine

    steps, approx = _steps_through(network, place), Approximation(network)
    timeout = max(step.timeout for step in steps if step.timeout < math.inf)
    pauses = max(step.retries * (timeout + (step.backoff.mean if step.backoff else 0.0)) for step in steps)
    stall = 3 * timeout + pauses + 20 * network.pools()[place].mean_service_time
    stalled = Interval(stall, network.with_station(place, servers=0))
    scenario = Scenario(Timeline((stalled, Interval(math.inf, network))))
    # Retries go on failing for a while after the backlog is gone, and some tries fail even without one.
    cleared = approx.visit_rates[place] * min(step.timeout for step in steps) / 4
    period = math.ceil(max(stall * approx.rate, 200))
    lines = [q.gauge(each, q.QUEUED) for each in _with_callers(network, place)]
    try:
        with work.Meter(min(_TRIAL_SECONDS, work.remaining() / 3)):
            engine = Engine(scenario, seed, {})
            while engine.world["interval"] < 1:
                engine.advance(arrivals=engine.world["arrivals"] + period // 8)
            queues = [int(engine.gauges["level"][lines].sum())]
            cleared = min(cleared, queues[0] / 4)
            while True:
                engine.advance(arrivals=engine.world["arrivals"] + period // 4)
                queues.append(int(engine.gauges["level"][lines].sum()))
                if max(queues[-3:]) <= cleared:
                    return True
                periods = len(queues) / 4
                if periods >= 3 and min(np.diff(queues[::2])) > 0 and queues[-1] - queues[0] > 1000:
                    return False
                if periods >= _STALLS and periods * period >= _REQUESTS:
                    _, _, earlier, later = np.array_split(queues, 4)
                    if later.mean() > 0.98 * earlier.mean():
                        return False
    except LimitExceeded:
        return None


def _is_metastable(network: Network, place: int, seed: int) -> bool:
    if (recovers := _recovers(_with_shorter_timeouts(network, place), place, seed)) is not None:
        return not recovers
    # Too large to try: a backlog that nothing bounds stays if the storm's load is more than the servers.
    uncapped = {node.station for node in Program(network).nodes if node.uncapped}
    return bool(uncapped & set(_with_callers(network, place))) and _storm_load(network, place) >= 1


def _is_cured(network: Network, place: int, seed: int) -> bool:
    recovers = _recovers(_with_shorter_timeouts(network, place), place, seed)
    return _storm_load(network, place) < 1 if recovers is None else recovers


def _cures(network: Network, place: int) -> Iterator[tuple[str, Network]]:
    steps, pool = _steps_through(network, place), network.pools()[place]

    def limited(most: int) -> Network:
        def capped(step: Step) -> Step:
            return replace(step, retries=min(step.retries, most)) if place in stations_in((step,)) else step

        return _rewritten(network, capped)

    fewer = range(min(max(step.retries for step in steps), 10))
    most = max((count for count in fewer if _storm_load(limited(count), place) < 0.95), default=0)
    retries = f"{most} {'retry' if most == 1 else 'retries'}"
    yield f"allow at most {retries}" if most else "make no retries", limited(most)
    timed = [step for step in steps if step.timeout < math.inf]
    if not all(step.cancel for step in timed):
        cancelling = _rewritten(network, lambda step: replace(step, cancel=True))
        yield 'set "cancel": true beside the timeouts', cancelling
    servers, holding = pool.servers or 1, pool.mean_service_time
    if dynamics := Approximation(network).dynamics[place]:
        holding = dynamics.queue.service.mean
    front = _with_callers(network, place)[0]
    gate = network.stations[front]
    drained = pool.all_servers * min(step.timeout for step in timed) / holding / 2
    capacity = max(int(drained / gate.replicas), gate.servers or 1)
    yield f"give {gate.name!r} a capacity of {capacity:,}", network.with_station(front, capacity=capacity)
    station = network.stations[place]
    field, count = ("replicas", pool.replicas) if station.serving.speed else ("servers", servers)
    enough = math.floor(count * _storm_load(network, place) / 0.95) + 1
    each = " in each replica" * (field == "servers" and pool.replicas > 1)
    yield f"give {station.name!r} {enough:,} {field}{each}", network.with_station(place, **{field: enough})


def metastable_station(network: Network, seed: int) -> int | None:
    if not any(step.retries for step in network.all_steps):
        return None
    work.charge(START_UP_SECONDS, "the search for retry storms")
    # A caller's pool runs out because its callee's does, so callees come first.
    places = sorted(_candidates(network), key=lambda place: len(network.callees[place]))
    return next((place for place in places if _is_metastable(network, place, seed)), None)


def notices(network: Network, seed: int) -> list[Notice]:
    if (place := metastable_station(network, seed)) is None:
        return []
    cures = [words for words, cured in _cures(network, place) if _is_cured(cured, place, seed)]
    message = (
        f"This network is stable from an empty start, but would not recover from a backlog at "
        f"{network.stations[place].name!r}: tries would time out, and their retries would keep it "
        f"overloaded. To cure it, {', or '.join(cures) or 'make fewer retries and shed load sooner'}."
    )
    return [Notice("metastable", message)]
