"""Every service's headroom, from a running Prometheus."""

import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from typing import IO, Any

import orjson

from sojourn.errors import InvalidRequest, LimitExceeded
from sojourn.inference.metrics.fleet import Notices, Objectives, checked, entry_of, tightest_first
from sojourn.measurements.fleet.names import ServiceId, titles_of
from sojourn.measurements.fleet.services import ServiceMetrics, services_in
from sojourn.measurements.formats.time_series import series_in, warnings_in
from sojourn.measurements.reading import choose, quoted
from sojourn.prometheus.api import Api
from sojourn.prometheus.config import Config
from sojourn.prometheus.queries import Search

_QUERIES_AT_ONCE = 4
# No service is begun after this many times the timeout of a query.
_TIMEOUTS_IN_ALL = 10
_USUAL_SPAN = timedelta(days=1)


class Prometheus(Api):
    """Reads the Prometheus at `url`, which may end in a path prefix. `timeout` is in seconds, for each query.

    Credentials come from SOJOURN_PROMETHEUS_TOKEN, _TOKEN_FILE, or _USER and _PASSWORD.
    """

    def headroom(
        self,
        objectives: Objectives | str = (),
        *,
        start: datetime | str | None = None,
        end: datetime | str | None = None,
        service: Sequence[str] | str = (),
        traffic: float = 1.0,
        config: Mapping[str, Any] | None = None,
        save: IO[bytes] | None = None,
        on_progress: Callable[[int, int], None] | None = None,
    ) -> dict[str, Any]:
        """`on_progress` hears how many services are done, and of how many. `save` is sent their series."""
        settings = Config.parse(dict(config or {}))
        common = {"objectives": checked(objectives) or settings.objectives}
        if not 0 < traffic < 1e6:
            raise InvalidRequest("`traffic` is a factor above 0, such as 2", option="traffic")
        names, (first, last) = settings.names(), _span(start, end)
        deadline = time.monotonic() + _TIMEOUTS_IN_ALL * self.timeout
        threads = ThreadPoolExecutor(_QUERIES_AT_ONCE)
        try:
            search = Search(self, names, first.timestamp(), last.timestamp(), threads)
            if not search.services:
                sought = ", ".join(each.name for each in names.histograms)
                raise InvalidRequest(
                    f"{self.where} has no request histogram from {_text(first)} to {_text(last)}. "
                    f"It was searched for {sought}; the configuration can name others"
                )
            titles = titles_of(sorted(search.services))
            aliases = {each: (each.name, f"{each.namespace}/{each.name}", titles[each]) for each in titles}
            found = {name for each in aliases.values() for name in each}
            wanted = [service] if isinstance(service, str) else service
            if missing := [name for name in wanted if name not in found]:
                raise choose("service", f"there is no service {quoted(missing[0])}", titles.values())
            chosen = [each for each in titles if not wanted or set(wanted) & set(aliases[each])]
            fetches = {each: threads.submit(_fetch, search, each, save, deadline) for each in chosen}
            services: list[dict[str, Any]] = []
            for each in chosen:
                if on_progress:
                    on_progress(len(services), len(chosen))
                known = common | settings.known(aliases[each])
                services.append(entry_of(titles[each], fetches.pop(each).result, known, traffic))
        finally:
            threads.shutdown(cancel_futures=True)
        # A misspelt name would leave a service with the wrong objectives.
        unused = [quoted(name) for name in settings.services if name not in found]
        messages = [f"The configuration names {name}, which was not found." for name in unused]
        return {
            "start": _text(first),
            "end": _text(last),
            "traffic": traffic,
            "services": tightest_first(services),
            "warnings": [{"code": "service_not_found", "message": message} for message in messages],
        }


def _fetch(
    search: Search, service: ServiceId, save: IO[bytes] | None, deadline: float
) -> tuple[ServiceMetrics, Notices]:
    if time.monotonic() > deadline:
        raise LimitExceeded("Prometheus was too slow to get to it; ask for fewer, or give a longer timeout")
    replies = search.fetch(service)
    if save:
        save.write(b"".join(orjson.dumps(reply) + b"\n" for reply in replies))
    warnings = dict.fromkeys([*search.warnings, *(text for reply in replies for text in warnings_in(reply))])
    fleet = services_in((series for reply in replies for series in series_in(reply)), search.names)
    if service not in fleet:  # a rate takes two samples, and the search only one
        raise InvalidRequest("its request histogram has too few samples in this time")
    return fleet[service].metrics(), [{"code": "partial_data", "message": text} for text in warnings]


def _instant(value: datetime | str, name: str) -> datetime:
    try:
        instant = value if isinstance(value, datetime) else datetime.fromisoformat(value.strip())
        return (instant if instant.tzinfo else instant.replace(tzinfo=UTC)).astimezone(UTC)
    except (ValueError, OverflowError):
        raise InvalidRequest(f"`{name}` is a time such as 2026-03-02T09:00:00Z", option=name) from None


def _span(start: datetime | str | None, end: datetime | str | None) -> tuple[datetime, datetime]:
    last = _instant(end, "end") if end else datetime.now(UTC).replace(microsecond=0)
    if last.year < 2000:
        raise InvalidRequest("`end` must be after 1999", option="end")
    first = _instant(start, "start") if start else last - _USUAL_SPAN
    if first >= last:
        raise InvalidRequest(f"`start` must be before the end, which is {_text(last)}", option="start")
    return first, last


def _text(instant: datetime) -> str:
    return instant.isoformat().replace("+00:00", "Z")
