"""`as=model` and `as=fleet`, for a file of Prometheus's series."""

from functools import partial
from itertools import compress

from sojourn.errors import InvalidRequest
from sojourn.inference.backtests import Fields
from sojourn.inference.metrics.fleet import KNOWN, Notices, Question, checked, tightest_first
from sojourn.measurements.fleet.names import Names, ServiceId, histogram_named, titles_of
from sojourn.measurements.fleet.services import Fleet, ServiceMetrics
from sojourn.measurements.formats.format import Source
from sojourn.measurements.formats.time_series import History
from sojourn.measurements.reading import Reading, choose, counted
from sojourn.measurements.tables.selection import conditions_of, matching


def _chosen(history: History, reading: Reading) -> tuple[Fleet, dict[ServiceId, str]]:
    names = Names((histogram_named(reading.column, reading.unit),)) if reading.column else Names()
    fleet = Fleet(history.series, names)
    if not (titles := titles_of(fleet.services)):
        others = (each.name.removesuffix("_bucket") for each in history.series if "le" in each.labels)
        raise choose("column", "the file has no request histogram under a name that is known", others)
    labelled = [{"service": title} | fleet.labels_of(service) for service, title in titles.items()]
    # Leaving out other services changes nothing in these, so it calls for no warning.
    kept = matching(labelled, conditions_of(reading), "service", reading.unfiltered())
    return fleet, dict(compress(titles.items(), kept))


def _entries(fleet: Fleet, titles: dict[ServiceId, str], reading: Reading) -> list[Fields]:
    known = {name: getattr(reading, name) for name in KNOWN}
    question = Question(checked(reading.objective), reading.traffic or 1, known={"": known})

    def read(service: ServiceId) -> tuple[ServiceMetrics, Notices]:
        return fleet.metrics_of(service), reading.doubts()

    return [question.answer(service, title, partial(read, service)) for service, title in titles.items()]


def describe_fleet(source: Source, reading: Reading) -> Fields:
    if not isinstance(source, History):
        raise choose(
            "as", "a fleet is read from Prometheus's series, as OpenMetrics text or range queries", ["model"]
        )
    return {"count": None, "services": tightest_first(_entries(*_chosen(source, reading), reading))}


def describe_model(history: History, reading: Reading) -> Fields:
    fleet, titles = _chosen(history, reading)
    if len(titles) > 1:
        cause = f"the file holds {counted(len(titles), 'service')}, which `as=fleet` lists"
        raise choose("where", cause, (f"service={title}" for title in titles.values()))
    (entry,) = _entries(fleet, titles, reading)
    if "error" in entry:
        raise InvalidRequest(f"{entry['name']}: {entry['error']}")
    for doubt in [each for each in entry.pop("doubts") if each not in reading.doubts()]:
        reading.doubt(**doubt)
    for warning in entry.pop("warnings"):
        reading.warn(**warning)
    reading.column_read = entry["series"]["requests"]
    return {"service": entry.pop("name")} | entry
