"""Access logs of nginx, Apache and their like: the common log format with more fields, LTSV, and JSON."""

import re
from dataclasses import replace
from itertools import pairwise
from statistics import median
from typing import Any

from sojourn.measurements.cells import dates, names
from sojourn.measurements.formats import stated_times
from sojourn.measurements.formats.format import RequestRows, Source
from sojourn.measurements.formats.summaries import number_in
from sojourn.measurements.reading import Reading, choose, quoted
from sojourn.measurements.tables import labelled_lines, log_lines
from sojourn.measurements.tables.fields import Content, Field
from sojourn.measurements.tables.log_lines import Token
from sojourn.measurements.tables.table import SAMPLE_ROWS, Table
from sojourn.measurements.tables.text import Text

_REQUEST = re.compile(r"[A-Z]{3,10} \S+(?: HTTP/[0-9.]+)?")
_PROTOCOL = re.compile(r"HTTP/[0-9.]+")
_LOGGED = re.compile(r' "[A-Z]| HTTP/')
_MILLISECONDS = re.compile(r"[0-9]{1,6}\.[0-9]{3}")
# nginx writes a value for each upstream that it tried: after a comma, or after a colon for a redirect.
_UPSTREAMS = re.compile(", | : ")
_SECONDS_AND_MICROSECONDS = re.compile(r"\**[0-9]+/([0-9]+)\**")
# Programs also write milliseconds with three decimals. A median of so many seconds is odd, or absurd.
_FEW_SECONDS, _NO_SECONDS = 1, 30
# What follows the user agent in the default log of ingress-nginx.
_INGRESS = [
    "request_length",
    "request_time",
    "proxy_upstream_name",
    "proxy_alternative_upstream_name",
    "upstream_addr",
    "upstream_response_length",
    "upstream_response_time",
    "upstream_status",
]


def _usual_size(field: Field) -> float:
    return median([size for cell in field.cells if (size := number_in(cell)) >= 0] or [0])


def _stated(text: Text, reading: Reading) -> Table | None:
    """A duration that is no field of its own, as in "(184 ms)". A user agent or a query has none."""
    lines = text.first_lines(SAMPLE_ROWS)
    is_stated = 2 * sum(stated_times.has_duration(re.sub(r'"[^"]*+"', "", line)) for line in lines) > len(
        lines
    )
    return stated_times.table(text, reading) if is_stated else None


def _added_up(times: str) -> str:
    if " " not in times:
        return times
    known = [time for each in _UPSTREAMS.split(times) if (time := number_in(each)) >= 0]
    return f"{sum(known):.3f}" if known else "-"


def _tried(upstreams: str) -> str:
    return ", ".join(dict.fromkeys(_UPSTREAMS.split(upstreams))) if " " in upstreams else upstreams


class Nginx(RequestRows):
    """Fields under the names of nginx's variables, or the short ones of its manual and of ltsv.org."""

    name = title = "nginx"
    signs = (
        *("remote_addr", "body_bytes_sent", "time_local", "time_iso8601", "msec", "request_uri"),
        *("http_user_agent", "upstream_addr", "upstream_response_time", "request_method", "reqtime"),
    )
    durations = ("request_time", "rt", "reqtime", "req_time", "upstream_response_time", "urt", "apptime")
    other_times = ("upstream_connect_time", "uct", "upstream_header_time", "uht")
    unit = "s"
    timestamps = ("msec", "time_iso8601", "time_local", "time", "timestamp", "ts")
    stamps = "end"
    labels = ("path", "method", "request_method", "upstream", "upstream_addr", "proxy_upstream_name", "vhost")
    outcomes = ("status", "response_status", "status_code")

    def from_table(self, table: Table, reading: Reading) -> Source | None:
        if not (field := table.find(*self.durations)):
            return None
        # Other programs too write "request_time", in other units. nginx always writes three decimals.
        cells = [cell for cell in map(_added_up, field.cells) if cell[:1].isdigit() and "," not in cell]
        has_fractions = any("." in cell for cell in cells) and all(
            len(c.partition(".")[2]) <= 3 for c in cells
        )
        is_signed = table.find(*self.signs)
        is_log = table.format in ("access-log", "ltsv", "logfmt")
        is_named = table.format == "json" and field.key == "requesttime"
        if not has_fractions or _usual_size(field) >= _NO_SECONDS:
            return None
        if not (is_signed or is_named or (is_log and all(map(_MILLISECONDS.fullmatch, cells)))):
            return None
        return self.described(table, reading)

    def described(self, table: Table, reading: Reading, **known: Any) -> Table:
        table = super().described(table, reading, **known)
        assert table.tool
        whole = table.find_all("request_time", "rt", "reqtime", "req_time")
        table = table.with_cells(table.tool.units.keys() - whole, _added_up)
        return table.with_cells(table.find_all("upstream", "upstream_addr"), _tried)


class AccessLog(RequestRows):
    """A line with a time and a request, as in the common log format, and whatever fields were added."""

    name = "access-log"
    title = "web server"
    durations = ("reqtime_microsec", "microseconds")
    unit = "us"
    timestamps = Nginx.timestamps
    labels = Nginx.labels
    outcomes = Nginx.outcomes

    def from_text(self, text: Text, reading: Reading) -> Source | None:
        lines = text.first_lines(SAMPLE_ROWS)
        logged = [line for line in lines if _LOGGED.search(line) and line[0] not in '{"']
        if 3 * len(logged) <= len(lines) or labelled_lines.is_ltsv(lines):
            return None
        usual = log_lines.usual_fields(logged)
        requests = [
            i for i, f in enumerate(usual) if f.mark == '"' and not f.key and _REQUEST.fullmatch(f.value)
        ] or [i for i, f in enumerate(usual) if not f.key and _PROTOCOL.fullmatch(f.value) and i > 1]
        moments = [i for i, field in enumerate(usual) if field.mark != '"' and dates.is_moment(field.value)]
        if not requests or not moments or not any(field.mark == "[" or ":" in field.value for field in usual):
            return None
        steady = sum(not field.key for field in usual[: requests[0] + 2])
        table = log_lines.table_of_fields(self.name, text, usual, steady, reading)
        moment = next((index for index in moments if usual[index].mark), moments[0])
        table = self._named(table, usual, moment, requests[0])
        return Nginx().from_table(table, reading) or self._with_durations(
            table, usual, requests[0], text, reading
        )

    def from_table(self, table: Table, reading: Reading) -> Source | None:
        is_log = table.format == "ltsv" and table.find(*self.durations)
        return self.described(table, reading) if is_log else None

    def _named(self, table: Table, usual: list[Token], moment: int, request: int) -> Table:
        known = {moment: "time_local", request: "request"}
        if not usual[request].mark:
            known |= {request - 2: "method", request - 1: "uri", request: "protocol"}
        for index, (field, following) in enumerate(pairwise([*usual, Token("", "", "")])):
            # A word may stand before a number as its name, or after it as its unit.
            if field.value.rstrip(":") in Nginx.durations or field.value == "msec":
                known[index + 1] = field.value.rstrip(":")
            elif field.value[:1].isdigit() and following.value in ("s", "sec", "ms", "us", "µs"):
                known[index] = f"duration ({following.value})"
        after = [field.mark for field in usual[request + 1 :]]
        if after[:2] == ["", ""] and re.fullmatch("[0-9]{3}", usual[request + 1].value):
            # Only the common log format is sure to have the size next.
            known |= {request + 1: "status"} | ({request + 2: "bytes"} if usual[moment].mark else {})
        if after[2:8] == ['"', '"', "", "", "[", "["]:
            known |= dict(enumerate(_INGRESS, request + 5))
        elif after[2:7] == ['"', '"', "", "", "["]:
            known |= dict(enumerate(_INGRESS[:3] + _INGRESS[4:], request + 5))
        for column in table.holding(Content.EPOCH):
            if "." in column.cells[0]:
                known.setdefault(column.index, "msec")
        renamed = [
            known[index] if name.isdigit() and index in known and known[index] not in table.names else name
            for index, name in enumerate(table.names)
        ]
        return replace(table, names=renamed)

    def _with_durations(
        self, table: Table, usual: list[Token], request: int, text: Text, reading: Reading
    ) -> Table:
        """Which field is the duration, where its name is not one of nginx's."""
        free = [field for field in table.fields if field.index > request + 1 or not field.name.isdigit()]
        free = [field for field in free if field.name not in ("status", "bytes")]
        numeric = [field for field in free if field.content in (Content.NUMBER, Content.TIME)]
        keyed = [field for field in numeric if names.says_duration(field.name) or field.name in ("D", "rt")]
        decimal = [
            field
            for field in table.holding(Content.NUMBER)
            if (field in keyed or field.name.isdigit())
            and all(_MILLISECONDS.match(cell) for cell in field.cells if cell[:1].isdigit())
            and not names.unit_in(field.name)
        ]
        with_units = [field for field in numeric if field.content is Content.TIME]
        last = table.fields[len(usual) - 1]
        if decimal and set(keyed) <= set(decimal):
            longest = self._longest(decimal, reading)
            if (size := _usual_size(longest)) >= _NO_SECONDS:
                return self.described(table, reading, durations=longest)
            if size >= _FEW_SECONDS and not reading.unit and reading.as_ != "arrivals":
                reading.warn(
                    "unit_assumed",
                    f"Field {quoted(longest.name)} was read as seconds, as nginx writes them, but "
                    "other programs write milliseconds so; set `unit` to confirm or change that.",
                )
            return Nginx().described(table, reading, durations=longest, units=dict.fromkeys(decimal, "s"))
        if _SECONDS_AND_MICROSECONDS.fullmatch(usual[-1].value):
            table = table.with_column("microseconds", lambda cell: cell.rpartition("/")[2].strip("*"), last)
            return self.described(table, reading)
        if not keyed and not with_units and (stated := _stated(text, reading)):
            return stated
        found = keyed or with_units or [field for field in numeric if field.name.isdigit()]
        if found and not (reading.column or reading.wants_timestamps):
            self._require_certainty(found, bool(keyed or with_units), found[-1] == last, reading)
        # Apache's %{usec}t is finer than the time in brackets.
        finer = next(({"timestamps": field} for field in free if field.content is Content.EPOCH), {})
        return self.described(table, reading, durations=found[-1] if found else None, **finer)

    def _require_certainty(self, found: list[Field], is_named: bool, is_last: bool, reading: Reading) -> None:
        fields = [field.name for field in found]
        if len(found) > 1 and (is_named or not is_last):
            raise choose("column", "the log has several fields that could be the duration", fields)
        if not is_named and not reading.unit:
            raise choose(
                "unit",
                f"field {fields[-1]} of the log ({quoted(found[-1].cells[0])}) may be %D (us in "
                "Apache and Tomcat 10, ms in Tomcat 9), %{ms}T (ms) or %T (s), or no time at all",
                ["us", "ms", "s"],
            )
        if len(found) > 1:
            reading.doubt(
                "column_assumed",
                f"The fields {', '.join(fields)} all hold numbers. The last was taken for the duration; set "
                "`column` to confirm or change that.",
            )

    def _longest(self, found: list[Field], reading: Reading) -> Field:
        """nginx's $request_time holds all its other times, and is never missing."""

        def size(field: Field) -> tuple[int, float]:
            cells = list(filter(_MILLISECONDS.fullmatch, field.cells))
            return len(cells), sum(map(float, cells))

        longest = max(found, key=size)
        if len(found) > 1 and not (reading.column or reading.wants_timestamps):
            fields = ", ".join(quoted(field.name) for field in found)
            reading.warn(
                "column_assumed",
                f"The fields {fields} all look like times. The longest, {quoted(longest.name)}, was "
                "taken for the request's; set `column` to confirm or change that.",
            )
        return longest
