"""From a model and its intervals to a `Timeline`. Each interval's system is the model's, changed."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, cast

from sojourn import limits, work
from sojourn.errors import Unsupported
from sojourn.models.fields import within_limit
from sojourn.models.kinds.model import Model
from sojourn.models.validation import FieldError, Step, nearest
from sojourn.planning.timeline.fields import STATION_SIZE, AutoscalerSchema, IntervalSchema
from sojourn.systems.network import Network
from sojourn.systems.steps import Visit
from sojourn.systems.system import System
from sojourn.systems.timeline import Autoscaler, Interval, Size, Timeline
from sojourn.units import parse_time

EVERY_INTERVAL = "give this in every interval, or in the model"

_SECONDS_A_STEP = 4e-5
# Those of calculateScaleUpLimit, in its HorizontalPodAutoscaler.
_KUBERNETES_GROWTH, _KUBERNETES_FIRST_STEP = 2.0, 4
_SERVICE = ("mean_service_time", "service_rate")


def _refuse_variants(model: Model) -> None:
    variants = {
        "discipline": getattr(model, "discipline", None) == "lcfs",
        "join_probability": getattr(model, "join_probability", 1) < 1,
        "batch_size": any((getattr(model, "batch_size", None) or ())[1:]),
    }
    for field, given in variants.items():
        if given:
            detail = "a timeline has single arrivals that all join, under fcfs, ps or lcfs-preemptive"
            raise Unsupported.at(f"/{field}", detail)


def _at_rate(system: Network, rate: float) -> Network:
    """With that rate shared among the open classes as their own rates are."""
    classes = []
    for each in system.classes:
        own = each.arrival_rate and each.arrival_rate / system.arrival_rate * rate
        gaps = each.interarrival.with_mean(1 / own) if each.interarrival and own else None
        classes.append(replace(each, arrival_rate=own, interarrival=gaps))
    return replace(system, classes=tuple(classes))


class Schedule:
    def __init__(self, model: Model, intervals: Sequence[IntervalSchema], factor: float) -> None:
        """`factor` multiplies all the traffic, but not the columns that state it."""
        _refuse_variants(model)
        self.model = model
        self.given = intervals
        self._factor = factor
        self.is_network = "stations" in model.layout
        self._takes_means = "mean_service_time" in type(model).model_fields
        self._has_service = not self._takes_means or any(
            getattr(model, name, None) for name in (*_SERVICE, "service_time")
        )
        # The model's traffic is put in later, so that one of 0 does not lose the classes' shares.
        stand_ins = {"traffic": 1.0} if self.is_network else {"arrival_rate": 1e-60}
        stand_ins |= {} if self._has_service else {"mean_service_time": 1.0}
        #: A model that is complete without the intervals.
        self.stand_in = model.model_copy(update=stand_ins)
        self.base = self._network(self.stand_in.system())
        self._changes = [self._named(each.changes(), place) for place, each in enumerate(intervals)]
        #: What any interval sets, as rows name it.
        self.columns = list(dict.fromkeys(key for changes in self._changes for key in changes))
        self._rescaled: dict[float, Network] = {}
        #: What the means that intervals give are multiplied by, at an extreme of the samples.
        self._stretch = 1.0
        #: And likewise their rates, where the arrivals are a trace.
        self._pace = 1.0
        given = zip(self._means(), self._changes, strict=True)
        if self._takes_means and all(mean or each.get("arrival_rate") == 0 for mean, each in given):
            # Only the shape of a measured service time is then in doubt.
            mean = {"mean_service_time": self.base.laws()[0].mean, "service_rate": None}
            self.stand_in = self.stand_in.model_copy(update=mean)

    def _network(self, system: System) -> Network:
        return Network.of(system, 1, getattr(self.model, "balancer", "random"))

    def with_laws(self, timeline: Timeline, system: System) -> Timeline:
        """That timeline, with the laws of another system of this model."""
        other = copy.copy(self)
        other.base, other._rescaled = self._network(system), {}
        other._stretch = other.base.laws()[0].mean / (self.base.laws()[0].mean or 1.0)
        other._pace = 1.0 if self.is_network else other.base.arrival_rate / self.base.arrival_rate
        intervals = []
        for (duration, changed), (_, sized) in zip(other.intervals(), timeline.intervals, strict=True):
            pairs = zip(changed.stations, sized.stations, strict=True)
            stations = tuple(
                replace(own, servers=each.servers, replicas=each.replicas) for own, each in pairs
            )
            intervals.append(Interval(duration, replace(changed, stations=stations)))
        return replace(timeline, intervals=tuple(intervals))

    def size_named(self, key: str, *place: Step) -> Size:
        """`key` is servers or replicas, or a path to those of a station."""
        names, match = self.base.names("stations"), STATION_SIZE.fullmatch(key)
        if not self.is_network:
            offered = [name for name in ("servers", "replicas") if name in type(self.model).model_fields]
            if key not in offered:
                hint = f"write {' or '.join(offered)}" if offered else "mmc and mgc have servers to set"
                raise FieldError(place, f"{self.model.kind} has no {key[:40]}; {hint}")
            station = 0
        elif match:
            name = match[1] or match[2]
            station = int(name) if name.isascii() and name.isdigit() else len(names)
            station = names.index(name) if station >= len(names) and name in names else station
            if station >= len(names):
                raise FieldError(place, f"{name[:40]!r} is not among the stations; {nearest(name, names)}")
        elif key in ("servers", "replicas") and len(names) == 1:
            station = 0
        else:
            raise FieldError(place, f"name a station's servers or replicas: stations[{names[0]}].servers")
        size = Size(station, cast(Literal["servers", "replicas"], key.rpartition(".")[2]))
        if size.pool(self.base).servers is None:
            raise FieldError(place, "this station has no bound on its servers, so it has no size to set")
        return size

    def column_of(self, size: Size) -> str:
        name = self.base.stations[size.station].name
        return f"stations[{name}].{size.field}" if self.is_network else size.field

    def most(self, size: Size) -> int:
        if size.field == "replicas":
            return limits.REPLICAS
        return self.base.stations[size.station].capacity or limits.SERVERS

    def _named(self, changes: dict[str, Any], index: int) -> dict[str | Size, Any]:
        """The changes that this model can take, each size under one name however it was written."""
        named: dict[str | Size, Any] = {}
        for key, value in changes.items():
            place = ("intervals", index, key)
            if key in _SERVICE and not self._takes_means:
                detail = f"an interval of {self.model.kind} sets its traffic, servers and replicas alone"
                raise FieldError(place, detail)
            if key in ("arrival_rate", "traffic") and not self.base.arrival_rate:
                raise FieldError(place, "this network has no open class, so it has no arrivals to change")
            if key in ("arrival_rate", "traffic", *_SERVICE):
                named[key] = value
                continue
            size = self.size_named(key, *place)
            if size in named:
                raise FieldError(place, f"{self.column_of(size)} is given twice")
            if value > self.most(size):
                raise FieldError(place, f"must be at most the capacity, {self.most(size)}")
            named[size] = value
        return named

    def require_free(self, size: Size, setter: str) -> None:
        for index, changes in enumerate(self._changes):
            if size in changes:
                place = ("intervals", index, self.column_of(size))
                raise FieldError(place, f"leave this out, since {setter} sets it")

    def _with_mean(self, mean: float | None) -> Network:
        if mean is None:
            return self.base
        if mean not in self._rescaled:
            (requests,) = self.base.classes
            law = self.base.laws()[0]
            samples = len(law.atoms.points)
            name = "different samples times the means that intervals give them"
            within_limit(samples * len(self._rescaled), limits.RESCALED_SAMPLES, name, ("intervals",))
            work.charge(1e-4 + 1e-7 * samples, "rescaling the service time")
            steps = (Visit(0, law.with_mean(mean * self._stretch)),)
            self._rescaled[mean] = replace(self.base, classes=(replace(requests, steps=steps),))
        return self._rescaled[mean]

    def _means(self) -> list[float | None]:
        """Each interval's mean service time, or None for the model's own."""
        means = [
            1 / changes["service_rate"] if "service_rate" in changes else changes.get("mean_service_time")
            for changes in self._changes
        ]
        if self._has_service:
            return means
        # Closed hours that state none keep the speed that they inherit.
        latest = next((mean for mean in means if mean), None)
        for index, (mean, changes) in enumerate(zip(means, self._changes, strict=True)):
            if not (mean or (latest and changes.get("arrival_rate") == 0)):
                raise FieldError(["intervals", index, "mean_service_time"], EVERY_INTERVAL)
        return [latest := mean or latest for mean in means]

    def _own(self, key: str) -> float:
        """The model's arrival rate or traffic."""
        own = getattr(self.model, key, 1.0 if key == "traffic" else self.base.arrival_rate)
        if own is None:
            gaps = getattr(self.model, "interarrival_time")  # noqa: B009
            return float(1 / gaps.whole_law("interarrival_time").mean) if gaps else 0.0
        return float(own)

    def intervals(self) -> tuple[Interval, ...]:
        steps = len(self.base.stations) + sum(map(len, self.base.flows))
        work.charge(_SECONDS_A_STEP * steps * len(self.given), "the timeline's intervals")
        intervals = []
        for index, (given, changes, mean) in enumerate(
            zip(self.given, self._changes, self._means(), strict=True)
        ):
            rate = changes.get("arrival_rate", self._own("arrival_rate")) * self._pace * self._factor
            system = _at_rate(self._with_mean(mean), rate * changes.get("traffic", self._own("traffic")))
            for key, count in changes.items():
                system = key.put(system, count) if isinstance(key, Size) else system
            load = sum(pool.load for pool in system.pools())
            within_limit(load, limits.OFFERED_LOAD, "the offered load, in erlangs,", ("intervals", index))
            intervals.append(Interval(given.duration, system))
        return tuple(intervals)

    def fields_of(self, index: int, system: Network) -> dict[str, float]:
        """The columns that describe an interval, whether it or the model gave them."""
        fields: dict[str, float] = {}
        for key in self.columns:
            if isinstance(key, Size):
                fields[self.column_of(key)] = key.of(system)
            elif key in _SERVICE:
                mean = system.laws()[0].mean
                fields[key] = self._changes[index].get(key, 1 / mean if key == "service_rate" else mean)
            else:
                fields[key] = self._changes[index].get(key, self._own(key))
        return fields

    def _scaled_size(self, station: str | None) -> Size:
        place = ("autoscaler", "station")
        if not self.is_network:
            if station is not None:
                raise FieldError(place, "only a network has stations; leave this out")
            stated = getattr(self.model, "replicas", None) or self.base.stations[0].serving.speed
            return self.size_named("replicas" if stated else "servers", place[0])
        if station is None and len(self.base.stations) > 1:
            raise FieldError(place, f"say which to scale; {nearest('', self.base.names('stations'))}")
        size = self.size_named(f"stations[{station or 0}].replicas", *place)
        stated = getattr(self.model, "stations")[size.station].replicas  # noqa: B009
        return (
            size
            if stated or self.base.stations[size.station].serving.speed
            else size._replace(field="servers")
        )

    def autoscaler(self, given: AutoscalerSchema, *, is_stated: bool) -> Autoscaler:
        """It starts from the model's size if that `is_stated`, and otherwise from its least."""
        size, unit = self._scaled_size(given.station), self.model.time_unit
        self.require_free(size, "the autoscaler")
        if size.field == "replicas":
            within_limit(given.max, limits.REPLICAS, "replicas", ("autoscaler", "max"))
        elif given.max > self.most(size):
            raise FieldError(["autoscaler", "max"], f"must be at most the capacity, {self.most(size)}")
        period = given.period or parse_time("15s", unit)
        periods = sum(each.duration for each in self.given) / period
        within_limit(periods, limits.AUTOSCALER_PERIODS, "an autoscaler's periods", ("autoscaler", "period"))
        window = parse_time("300s", unit) if given.scale_down_window is None else given.scale_down_window
        request, ceiling = self._cpu(given, size) if given.metric == "cpu" else (1.0, 1.0)
        return Autoscaler(
            *size,
            metric=given.metric,
            # A search sets the one that is left out.
            target=given.target_utilization or given.target or ceiling / 2,
            request=request,
            ceiling=math.inf if given.target_field == "target" else ceiling,
            least=given.min,
            most=given.max,
            initial=min(max(size.of(self.base) * is_stated, given.min), given.max),
            growth=given.max_growth or _KUBERNETES_GROWTH,
            first_step=1 if given.max_growth else _KUBERNETES_FIRST_STEP,
            startup_time=given.startup_time,
            period=period,
            tolerance=given.tolerance,
            scale_down_window=window,
        )

    def _cpu(self, given: AutoscalerSchema, size: Size) -> tuple[float, float]:
        """The cores requested, and all that can be used over that. Without cores, each server is one."""
        station = self.base.stations[size.station]
        holds_idle = (
            not station.serving.speed and station.serving.has_slots and self.base.callees[size.station]
        )
        if holds_idle or not station.serving.conserves_work:
            detail = "this station's busy servers are not cores in use; give it cores, or use another metric"
            raise FieldError(["autoscaler", "metric"], detail)
        usable = station.serving.speed or (station.servers or 1 if size.field == "replicas" else 1)
        ceiling = usable / (given.cpu_request or usable)
        if (given.target_utilization or 0) >= ceiling:
            detail = f"must be below {ceiling:g}, where a replica uses all that it can; write 60% as 0.6"
            raise FieldError(["autoscaler", "target_utilization"], detail)
        return given.cpu_request or usable, ceiling
