"""Logs of proxies and load balancers, each with a layout of its own, and W3C's."""

import re
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any, ClassVar

from sojourn import limits
from sojourn.measurements.cells.numbers import is_missing
from sojourn.measurements.formats.format import RequestRows, Source, without
from sojourn.measurements.reading import Reading
from sojourn.measurements.tables import log_lines
from sojourn.measurements.tables.fields import Field
from sojourn.measurements.tables.table import SAMPLE_ROWS, Row, Table, batched
from sojourn.measurements.tables.text import Text

_REQUEST = r'"(?P<method>[^ "]*+) ?(?P<path>[^ ?"]*+)[^"]*+"?'
_QUOTED = r'"[^"]*+"'
_W3C_FIELD = re.compile(r'"[^"]*+"|\S++')
_CONNECTIONS = "The log is of TCP connections. Each may carry many requests, and lie idle between them."
_OUTBOUND = re.compile(r"outbound\||PassthroughCluster|BlackHoleCluster")
_SOFTWARE = re.compile(r"^#Software:(.*)", re.MULTILINE | re.IGNORECASE)


class _Lines(RequestRows):
    """Known by a pattern for its lines, or as JSON or CSV by the same names."""

    pattern: ClassVar[re.Pattern[str]]
    #: A column that is blank in the line of a TCP connection.
    only_in_http: ClassVar[str]

    def from_text(self, text: Text, reading: Reading) -> Source | None:
        table = log_lines.table_of_groups(self.name, text, self.pattern, reading)
        return table and self.described(table, reading)

    def described(self, table: Table, reading: Reading, **known: Any) -> Table:
        if (field := table.find(self.only_in_http)) and all(map(is_missing, field.cells)):
            # A connection has no status, and Envoy writes 0 for it.
            known["has_failed"] = lambda status: status.startswith("5")
        table = super().described(table, reading, **known)
        return without(table, self.only_in_http, is_missing, "TCP connection", reading, _CONNECTIONS)


class Envoy(_Lines):
    """The default format, and Istio's, which has three more fields after the flags."""

    name = "envoy"
    title = "Envoy"
    pattern = re.compile(
        rf"[^\[]*+\[(?P<start_time>[0-9]{{4}}-[^\]]++)\] {_REQUEST} (?P<response_code>[0-9]++) "
        rf"(?P<response_flags>[-A-Z][^ ]*+) (?:[^\"]*+{_QUOTED} (?=[0-9]))?[0-9]++ [0-9]++ "
        r"(?P<duration>[0-9]++|-) "
        rf'(?:(?P<upstream_service_time>[0-9]++|-) )?(?:(?:{_QUOTED} ){{3}}"(?P<authority>[^"]*+)" '
        r'"(?P<upstream_host>[^"]*+)"(?: (?P<upstream_cluster>[^ "]++))?|")'
    )
    signs = ("response_flags", "upstream_cluster", "upstream_service_time", "x-envoy-upstream-service-time")
    durations = ("duration",)
    other_times = ("upstream_service_time", "x-envoy-upstream-service-time")
    unit = "ms"
    timestamps = ("start_time",)
    stamps = "start"
    labels = ("path", "method", "authority", "upstream_host", "upstream_cluster")
    outcomes = ("response_code",)
    only_in_http = "method"

    def described(self, table: Table, reading: Reading, **known: Any) -> Table:
        """Istio's sidecar also logs the calls that its service makes. A gateway makes only such calls."""
        table = super().described(table, reading)
        return without(table, "upstream_cluster", _OUTBOUND.match, "outbound call", reading)


class HAProxy(_Lines):
    """`option httplog` and `option tcplog`, under any syslog prefix. The last timer is the whole time."""

    name = "haproxy"
    title = "HAProxy"
    pattern = re.compile(
        r"(?:[^\[]*+\[){1,3}?(?P<accept_date>[0-9]{2}/[A-Za-z]{3}/[0-9:]++\.[0-9]++)\] (?P<frontend>[^ ]++) "
        r"(?P<backend>[^ /]++)/(?P<server>[^ ]++) (?:(?P<TR>-?[0-9]++)/)?(?P<Tw>-?[0-9]++)/(?P<Tc>-?[0-9]++)/"
        r"(?:(?P<Tr>-?[0-9]++)/)?(?P<Ta>\+?[0-9]++) "
        rf'(?:(?P<status>-?[0-9]++) \+?[0-9]++ [^"]*+(?:{_REQUEST})?|\+?[0-9]++ )'
    )
    signs = ("Tw",)
    durations = ("Ta", "Tt")
    other_times = ("TR", "Tw", "Tc", "Tr")
    unit = "ms"
    timestamps = ("accept_date",)
    stamps = "start"
    labels = ("path", "method", "backend", "server")
    outcomes = ("status",)
    only_in_http = "status"

    def described(self, table: Table, reading: Reading, **known: Any) -> Table:
        whole = table.find(*self.durations)
        is_early = whole and any(cell.startswith("+") for cell in whole.cells)
        if is_early and reading.as_ != "arrivals":
            reading.doubt(
                "partial_data",
                "A time with a + was logged before the response's body was sent, so it is too short. Turn "
                "`option logasap` off.",
            )
        # TR and Tr differ only in case.
        timers = (field for field in table.fields if field.name in (*self.durations, *self.other_times))
        return super().described(table, reading, units=dict.fromkeys(timers, self.unit))


class AwsLoadBalancer(_Lines):
    """Application and classic ones. A time of -1 says that the target did not answer."""

    name = "aws-elb"
    title = "AWS load balancer"
    pattern = re.compile(
        r"(?:[a-z0-9]++ )?(?P<time>[0-9]{4}-[^ ]++) [^ ]++ [^ ]++ (?P<target>[^ ]++) "
        r"(?P<request_processing_time>[-0-9.]++) (?P<target_processing_time>[-0-9.]++) "
        r"(?P<response_processing_time>[-0-9.]++) (?P<elb_status_code>[-0-9]++) [-0-9]++ [0-9]++ [0-9]++ "
        r'"(?P<method>[^ "]*+) (?:[a-z]++://[^/ ]*+)?(?P<path>[^ ?"]*+)[^"]*+"'
        r'(?:.*?" [-0-9]++ (?P<request_creation_time>[0-9]{4}-[^ ]++))?'
    )
    signs = ("elb_status_code",)
    durations = ("target_processing_time", "backend_processing_time")
    other_times = ("request_processing_time", "response_processing_time")
    unit = "s"
    timestamps = ("request_creation_time", "time")
    stamps = "start"
    labels = ("path", "method", "target")
    outcomes = ("elb_status_code",)
    only_in_http = "elb_status_code"

    def described(self, table: Table, reading: Reading, **known: Any) -> Table:
        if (created := table.find("request_creation_time")) and any(created.cells):
            return super().described(table, reading)
        # A classic balancer's `time` is when the request came. An application balancer's may not be.
        return super().described(table, reading, timestamps=table.find("time", "timestamp"), stamps=None)


class AwsNetworkBalancer(_Lines):
    """It logs TLS connections, when they end."""

    name = "aws-elb"
    title = "AWS load balancer"
    pattern = re.compile(
        r"tls [0-9.]++ (?P<time>[0-9]{4}-[^ ]++) net/[^ ]++ (?P<listener>[^ ]++) [^ ]++ [^ ]++ "
        r"(?P<connection_time>[0-9]++) (?P<method>)"
    )
    durations = ("connection_time",)
    unit = "ms"
    timestamps = ("time",)
    stamps = "end"
    labels = ("listener",)
    only_in_http = "method"


class Traefik(RequestRows):
    name = "traefik"
    title = "Traefik"
    signs = ("DownstreamStatus", "OriginDuration")
    durations = ("Duration",)
    other_times = ("OriginDuration", "Overhead")
    unit = "ns"
    timestamps = ("StartUTC", "StartLocal")
    stamps = "start"
    labels = ("path", "RequestMethod", "ServiceName", "ServiceAddr")
    outcomes = ("DownstreamStatus",)


class Caddy(RequestRows):
    name = "caddy"
    title = "Caddy"
    signs = ("request.remote_ip", "request.remote_addr")
    required = ("logger",)
    durations = ("duration",)
    unit = "s"
    timestamps = ("ts",)
    stamps = "end"
    labels = ("path", "request.method", "request.host")
    outcomes = ("status",)

    def described(self, table: Table, reading: Reading, **known: Any) -> Table:
        # Seconds have a fraction. With `duration_format`, whole numbers are milliseconds or nanoseconds.
        in_seconds = filter(_has_fractions, table.find_all(*self.durations))
        table = super().described(table, reading, units=dict.fromkeys(in_seconds, self.unit))
        # A request that fails is in the error log too, with its duration.
        return without(table, "logger", lambda name: "log.access" not in name, "other message", reading)


def _has_fractions(field: Field) -> bool:
    return any("." in cell or "e-" in cell for cell in field.cells)


class W3c(RequestRows):
    """IIS, CloudFront and Tomcat. A line `#Fields:` names the columns, and may change them within a file."""

    name = "w3c"
    title = "W3C"
    durations = ("time-taken", "time-taken-ms", "time-taken-us", "time-taken-ns", "time-taken-fracsec")
    unit = "ms"
    timestamps = ("timestamp",)
    stamps = "end"
    labels = ("cs-uri-stem", "cs-method", "s-computername")
    outcomes = ("sc-status",)

    def from_text(self, text: Text, reading: Reading) -> Source | None:
        if not any(line.lower().startswith("#fields:") for line in text.first_lines(20)):
            return None
        declared = (line[8:].split() for line in text.bare_lines() if line[:8].lower() == "#fields:")
        names = list(dict.fromkeys(name for each in islice(declared, 1000) for name in each))[
            : limits.COLUMNS
        ]

        def rows(indexes: Collection[int], reading: Reading = reading) -> Iterator[Row]:
            places, width = [-1] * len(indexes), 0
            for number, line in enumerate(text.bare_lines(), 1):
                if line.startswith("#"):
                    if line[:8].lower() == "#fields:":
                        fields = {name: place for place, name in enumerate(line[8:].split())}
                        places, width = [fields.get(names[index], -1) for index in indexes], len(fields)
                    continue
                cells = line.split()
                if len(cells) > width:
                    cells = line.split("\t") if "\t" in line else _W3C_FIELD.findall(line)
                if len(cells) == width > 0:
                    cells.append("")
                    yield number, [cells[place] for place in places]
                elif cells:
                    is_cut = number > text.line_count
                    reading.skip(
                        "cut short" if is_cut else "unlike `#Fields`", f"line {number}", harmless=is_cut
                    )

        sample = [list(row) for _, row in islice(rows(range(len(names)), reading.unfiltered()), SAMPLE_ROWS)]
        software = "".join(_SOFTWARE.findall(text.head)[:1])
        table = Table(
            self.name, names, sample or [[""] * len(names)], lambda asked: batched(rows(asked), asked)
        )
        return self._with_times(table, reading, software)

    def from_table(self, table: Table, reading: Reading) -> Source | None:
        is_known = table.find("time-taken") and table.find("sc-status", "cs-uri-stem")
        return self._with_times(table, reading) if is_known else None

    def _with_times(self, table: Table, reading: Reading, software: str = "") -> Table:
        if len(clock := table.find_all("date", "time")) == 2:
            table = table.with_column("timestamp", "{} {}".format, *clock)
        if not table.find("time-taken", "time-taken-fracsec"):
            return self.described(table, reading, units={})
        # The standard has seconds, and so has Tomcat, which may leave out the fraction. IIS has milliseconds.
        timers = table.find_all(*self.durations)
        if _has_fractions(timers[0]) or "Tomcat" in software:
            return self.described(table, reading, units=dict.fromkeys(timers, "s"))
        if software and "Microsoft" not in software and not reading.unit and reading.as_ != "arrivals":
            reading.doubt(
                "unit_assumed",
                "Whole numbers in time-taken were read as milliseconds, as IIS writes them, but the standard "
                "has seconds; set `unit` to confirm or change that.",
            )
        return self.described(table, reading)
