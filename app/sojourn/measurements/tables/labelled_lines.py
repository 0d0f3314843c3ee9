"""Lines that name their own fields: LTSV's label:value between tabs, and logfmt's key=value."""

import re
from collections.abc import Iterator

from sojourn import limits
from sojourn.measurements.reading import Reading
from sojourn.measurements.tables import log_lines
from sojourn.measurements.tables.table import SAMPLE_ROWS, Row, Table, batched
from sojourn.measurements.tables.text import Text

_LTSV = re.compile(r"[\w.-]+:[^\t]*(?:\t[\w.-]+:[^\t]*)+\t?")


def is_ltsv(lines: list[str]) -> bool:
    return 2 * sum(bool(_LTSV.fullmatch(line)) and not line[0].isdigit() for line in lines) > len(lines)


def table(text: Text, reading: Reading) -> Table | None:
    lines = text.first_lines(SAMPLE_ROWS)
    if is_ltsv(lines):
        return _ltsv(text, lines, reading)
    usual = log_lines.usual_fields(lines) if 2 * sum("=" in line for line in lines) > len(lines) else []
    keyed = sum(bool(field.key) for field in usual)
    if keyed < 2 or 3 * keyed < len(usual):
        return None
    return log_lines.table_of_fields("logfmt", text, usual, 0, reading)


def _ltsv(text: Text, lines: list[str], reading: Reading) -> Table:
    def record(line: str) -> dict[str, str]:
        return dict([pair.split(":", 1) for pair in line.split("\t") if ":" in pair])

    first = [record(line) for line in lines if _LTSV.fullmatch(line)]
    labels = list(dict.fromkeys(label for each in first for label in each))[: limits.COLUMNS]
    fewest = min(map(len, first[:-1] or first))

    def rows(indexes: set[int]) -> Iterator[Row]:
        wanted = [labels[index] for index in indexes]
        blanks = [""] * len(wanted)
        for number, line in enumerate(text.bare_lines(), 1):
            found = record(line)
            if number > text.line_count and len(found) < fewest:
                reading.skip("cut short", f"line {number}", harmless=True)
            elif line.strip():
                yield number, list(map(found.get, wanted, blanks))

    sample = [[each.get(label, "") for label in labels] for each in first]
    return Table("ltsv", labels, sample, lambda indexes: batched(rows(indexes), indexes))
