"""One sample path under way. It builds the kernel's tables, refills its buffers, and charges for its work."""

import math
from typing import Any

import numpy as np

from sojourn import limits, work
from sojourn.errors import LimitExceeded
from sojourn.numerics.arrays import Array
from sojourn.simulation.events.buffers import Draws, Samples
from sojourn.simulation.events.kernel import loop, state
from sojourn.simulation.events.kernel.autoscaler import METRICS
from sojourn.simulation.events.kernel.balancers import BALANCERS
from sojourn.simulation.events.kernel.event_list import UNSET
from sojourn.simulation.events.kernel.stations import FCFS, ORDERS
from sojourn.simulation.events.kernel.tables import Table, layout, row_types
from sojourn.simulation.events.program import FORK
from sojourn.simulation.events.quantities import QUANTITIES, Collected
from sojourn.simulation.events.scenario import UNLIMITED, Scenario
from sojourn.simulation.events.serving import serving_tables
from sojourn.systems.system import Part
from sojourn.systems.timeline import Autoscaler

#: The most frames that may be alive at once, to bound memory. A request takes one for each level of calls.
MOST_FRAMES = 2**21
_NEVER = 2**62
# Work is paid for in advance, for so many actions at a time.
_ACTIONS_PER_CHARGE = 50_000
#: The most actions that a request may take, on average.
_MOST_ACTIONS = 100 * limits.VISITS
_TOO_MANY_TRIES = (
    "a request makes too many tries to simulate, since the retries of nested steps multiply; make fewer "
    "retries, or retry at one level only"
)
_TOO_MANY_STEPS = (
    "a request takes too many steps, tries or CPU periods to simulate; check the units of its times"
)


class TooManyPresent(LimitExceeded):
    """More are present than memory holds."""


class Engine:
    """With `warm_up`, the first interval counts in no row, and has random streams of its own."""

    def __init__(self, scenario: Scenario, seed: int, collected: Collected, *, warm_up: bool = False) -> None:
        self.scenario, self.collected = scenario, collected
        network, timeline, clock = scenario.network, scenario.timeline, scenario.clock
        #: What has been charged for it.
        self.seconds = 0.0
        self.charge(
            3e-4 + 6e-5 * len(scenario.program.laws) + 3e-6 * len(scenario.networks) * len(network.stations)
        )
        self._table = np.zeros(1, state.WORLDS)
        self.world = world = self._table[0]["world"]
        self._kept: dict[str, Table] = {}
        self.rows = len(timeline.intervals) - warm_up
        places = len(network.stations) + len(network.classes) + 1
        self._set(
            source_count=len(network.classes),
            station_count=len(network.stations),
            interval_count=len(timeline.intervals),
            columns=len(collected),
            no_row=self.rows,
            row=self.rows,
            interval=-1,
            initial_number=min(timeline.initial_number, network.classes[0].population or _NEVER),
            cyclic=timeline.start == "cyclic",
            one_visit=network.is_one_visit,
            whole=clock.whole,
            rebase_after=2.0**18 * scenario.shortest / clock.unit,
            used=len(network.classes) + 4,
        )
        self._load_program()
        self._load_stations()
        self._load_sources()
        if timeline.autoscaler:
            self._load_scaler(timeline.autoscaler)

        self._draws = Draws(scenario, seed, sets=1 + (warm_up or world["cyclic"]))
        self._keep(streams=self._draws.streams, draws=self._draws.values)
        self.intervals = self._new("intervals", len(timeline.intervals))
        self.intervals["duration"] = [interval.duration / clock.unit for interval in timeline.intervals]
        self.intervals["row"] = (np.arange(len(self.intervals)) - warm_up) % (self.rows + 1)
        self.intervals["streams"][0] = warm_up * len(scenario.program.laws)

        self.gauges = self._new("gauges", places * QUANTITIES)
        self.gauges["column"], self.gauges["origin"] = -1, -1.0
        self.gauges["column"][list(collected)] = range(len(collected))
        #: The sums of the batch under way, by row and column.
        self.cells: Array = np.zeros((self.rows, len(collected), 4))
        self.samples = Samples(self.gauges, collected, self.rows)
        self._keep(cells=self.cells, values=self.samples.values, weights=self.samples.weights)
        self._keep(rows=self.samples.rows)
        self._action_seconds = 2.4e-8 + 8e-9 * bool(self.samples.histograms) + self._draws.seconds / 3

    def _set(self, **fields: float) -> None:
        for name, value in fields.items():
            self.world[name] = value

    def _keep(self, **tables: Table) -> None:
        self._kept |= tables
        self._set(**{name: table.ctypes.data for name, table in tables.items()})

    def _new(self, name: str, rows: int | list[Any]) -> Table:
        record = layout(row_types(state.World)[name])
        table = np.zeros(rows, record) if isinstance(rows, int) else np.array(rows, record)
        self._keep(**{name: table})
        return table

    def _load_program(self) -> None:
        program, clock = self.scenario.program, self.scenario.clock
        nodes = self._new("nodes", program.nodes)
        nodes["timeout"] /= clock.unit
        nodes["mean"] /= clock.unit
        self._new("arms", program.arms)

    def _load_stations(self) -> None:
        scenario, scaler = self.scenario, self.scenario.timeline.autoscaler
        given = scenario.network.stations
        self._keep(settings=scenario.settings)
        room = scenario.settings["replicas"].max(axis=0)
        if scaler and scaler.scales == "replicas":
            room[scaler.station] = max(room[scaler.station], scaler.most)
        self.charge(3e-8 * room.sum())
        self.stations = stations = self._new("stations", len(given))
        stations["place"], stations["max_replicas"], stations["scale"] = range(len(given)), room, 1.0
        stations["first_replica"] = room.cumsum() - room
        stations["order"] = [ORDERS.get(each.discipline, FCFS) for each in given]
        stations["slots"] = UNLIMITED
        stations["balancer"] = [BALANCERS.index(each.balancer) for each in given] * (room > 1)
        stations["capacity"] = [UNLIMITED if each.capacity is None else each.capacity for each in given]
        stations["patience"], stations["stream"] = scenario.patience_streams, scenario.balancer_streams
        replicas = self._new("replicas", int(room.sum()))
        replicas["number"] = np.arange(len(replicas)) - stations["first_replica"].repeat(room)
        self._new("ranks", len(replicas))
        self._keep(**serving_tables(scenario, stations))
        self._new("sequences", 0)

    def _load_sources(self) -> None:
        scenario, count = self.scenario, len(self.scenario.classes)
        sources = self._new("sources", count)
        sources["entry"], sources["stream"] = scenario.program.entries, scenario.gap_streams
        places = [
            scenario.place_of(part) for part in (None, *(Part("classes", each) for each in range(count)))
        ]
        sources["place"] = places[1:] if count > 1 else -1
        self._set(whole_place=places[0] if places[0] >= len(self.stations) else -1)
        sources["priority"] = np.unique([each.priority for each in scenario.classes], return_inverse=True)[1]
        sources["closed"] = sources["thinking"] = [each.population or 0 for each in scenario.classes]
        sources["memoryless"] = [each.interarrival is None for each in scenario.classes]
        sources["mean_gap"] = [law.mean / scenario.clock.unit for law in scenario.gaps]
        self._keep(paces=np.ascontiguousarray(scenario.paces))
        frames = self._new("frames", count + 4)
        frames["index"], frames["source"] = np.arange(count + 4), np.arange(count + 4) - 1
        frames["state"][1:] = [state.SOURCE] * count + [state.INTERVAL, state.DECISION, state.LAUNCH]
        self._new("timers", 0)
        self._set(spare=2 + max(node.arms * (node.kind == FORK) for node in scenario.program.nodes))
        self._make_room()

    def _load_scaler(self, scaler: Autoscaler) -> None:
        unit = self.scenario.clock.unit
        window = max(math.ceil(scaler.scale_down_window / scaler.period * (1 - 1e-12)), 1)
        kept = max(window, math.ceil(scaler.startup_time / scaler.period) + 2) + 1
        work.charge(1e-7 * kept, "the autoscaler's window")
        fields = {
            "station": scaler.station,
            "scales_replicas": scaler.scales == "replicas",
            "metric": METRICS.index(scaler.metric),
            "target": scaler.target * scaler.request,
            "growth": min(scaler.growth, scaler.most),
            "first_step": scaler.first_step,
            "tolerance": scaler.tolerance,
            "least": scaler.least,
            "most": scaler.most,
            "period": scaler.period / unit,
            "startup_time": scaler.startup_time / unit,
            "window": window,
            "kept": kept,
            "initial": scaler.initial,
        }
        for name, value in fields.items():
            self.world["scaler"][name] = value
        self._new("decisions", kept)
        self._set(has_scaler=True)

    def control(self, places: list[int], surpluses: Array) -> None:
        """Gives these stations control variates; see `controls`."""
        program = self.scenario.program
        self._keep(surpluses=np.ascontiguousarray(surpluses))
        self._set(control_count=len(places), first_of_arms=len(program.nodes))
        self._set(first_of_gaps=len(program.nodes) + len(program.arms))
        self.controls = self._new("controls", [(place, 0, 0, 0) for place in places])

    def _make_room(self) -> None:
        before = int(self.world["room"])
        room = 2 * before or 2 << int(self.world["used"] + self.world["spare"]).bit_length()
        if room > MOST_FRAMES:
            raise TooManyPresent(
                f"a simulation holds up to {MOST_FRAMES:,} requests and calls at once, and this needs more; "
                "lower the load or bound the queues"
            )
        self.charge(1e-7 * room)
        sequences = room if len(self._kept["batches"]) else 0
        for name, rows in (("frames", room), ("sequences", sequences)):
            old = self._kept[name].view(np.uint8)
            self._new(name, rows).view(np.uint8)[: len(old)] = old
        old_timers = self._kept["timers"]
        timers = self._new("timers", 2 * room)
        timers["due"] = UNSET
        # The room has doubled, so the old tournament is the left half of the new one.
        for width in (1 << level for level in range(before.bit_length())):
            timers[1], timers[2 * width : 3 * width] = old_timers[1], old_timers[width : 2 * width]
        self._set(room=room)

    def charge(self, seconds: float) -> None:
        work.charge(seconds, "the simulation")
        self.seconds += seconds

    @property
    def action_seconds(self) -> float:
        """More requests make the event list deeper, and then outgrow the processor's caches."""
        depth = math.log2(self.world["room"])
        occupancy = self.world["used"] + 200 * len(self.samples.histograms)
        return (self._action_seconds + 1.2e-9 * depth) * (1 + math.sqrt(occupancy / 1e5))

    def advance(self, *, arrivals: int = _NEVER, runs: int = _NEVER) -> None:
        """Until there have been so many since the start."""
        world = self.world
        world["last_arrival"], world["last_run"] = arrivals, runs
        while (status := loop.advance(self._table)) == loop.PAUSED:
            if world["actions"] >= world["last_action"]:
                self.charge(
                    (world["actions"] - world["last_action"] + _ACTIONS_PER_CHARGE) * self.action_seconds
                )
                world["last_action"] = world["actions"] + _ACTIONS_PER_CHARGE
                if self.scenario.is_steady and world["actions"] > _MOST_ACTIONS * (world["arrivals"] + 10):
                    raise LimitExceeded(_TOO_MANY_STEPS if self.stations["speed"].any() else _TOO_MANY_TRIES)
            if world["needs_buffers"]:
                if world["used"] + world["spare"] > world["room"]:
                    self._make_room()
                self._draws.refill()
                self.samples.drain()
                world["needs_buffers"] = False
        if status == loop.STUCK:
            raise LimitExceeded("some requests are never served: they wait for servers that never come free")

    def drain(self) -> None:
        """Nobody else arrives, and it runs until all have left."""
        self._set(is_closed=True)
        self.advance()

    def reset_statistics(self) -> None:
        """Drops what has been measured so far."""
        self.cells[:] = 0.0
        self.gauges["origin"] = -1.0
        self.samples.restart()
