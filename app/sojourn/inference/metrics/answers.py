"""`as=model` and `as=fleet`, for a file of Prometheus's series."""

from functools import partial
from itertools import compress

from sojourn.errors import InvalidRequest
from sojourn.inference.backtests import Fields
from sojourn.inference.metrics.fleet import KNOWN, Notices, checked, entry_of, tightest_first
from sojourn.measurements.fleet.names import Names, histogram_named, titles_of
from sojourn.measurements.fleet.services import Service, ServiceMetrics, services_in
from sojourn.measurements.formats.format import Source
from sojourn.measurements.formats.time_series import History
from sojourn.measurements.reading import Reading, choose, counted
from sojourn.measurements.tables.selection import conditions_of, matching


def _chosen(history: History, reading: Reading) -> list[tuple[str, Service]]:
    """Each with the name under which it is shown."""
    names = Names((histogram_named(reading.column, reading.unit),)) if reading.column else Names()
    if not (fleet := services_in(history.series, names)):
        others = (each.name.removesuffix("_bucket") for each in history.series if "le" in each.labels)
        raise choose("column", "the file has no request histogram under a name that is known", others)
    titled = [(title, fleet[service]) for service, title in titles_of(list(fleet)).items()]
    labelled = [{"service": title} | service.labels for title, service in titled]
    # Leaving out other services changes nothing in these, so it calls for no warning.
    return list(compress(titled, matching(labelled, conditions_of(reading), "service", reading.unfiltered())))


def _entries(services: list[tuple[str, Service]], reading: Reading) -> list[Fields]:
    known = {name: getattr(reading, name) for name in KNOWN} | {"objectives": checked(reading.objective)}

    def read(service: Service) -> tuple[ServiceMetrics, Notices]:
        return service.metrics(), reading.doubts()

    return [entry_of(title, partial(read, each), known, reading.traffic or 1) for title, each in services]


def describe_fleet(source: Source, reading: Reading) -> Fields:
    if not isinstance(source, History):
        raise choose(
            "as", "a fleet is read from Prometheus's series, as OpenMetrics text or range queries", ["model"]
        )
    return {"count": None, "services": tightest_first(_entries(_chosen(source, reading), reading))}


def describe_model(history: History, reading: Reading) -> Fields:
    services = _chosen(history, reading)
    if len(services) > 1:
        cause = f"the file holds {counted(len(services), 'service')}, which `as=fleet` lists"
        raise choose("where", cause, (f"service={title}" for title, _ in services))
    (entry,) = _entries(services, reading)
    if "error" in entry:
        raise InvalidRequest(f"{entry['name']}: {entry['error']}")
    for doubt in [each for each in entry.pop("doubts") if each not in reading.doubts()]:
        reading.doubt(**doubt)
    for warning in entry.pop("warnings"):
        reading.warn(**warning)
    reading.column_read = entry["series"]["requests"]
    return {"service": entry.pop("name")} | entry
