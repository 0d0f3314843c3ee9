"""The columns of a report that say how long a request holds its server: one, or talk, hold and wrap."""

import re
from collections.abc import Collection
from typing import NamedTuple

from sojourn.measurements.cells import names, numbers, statistics
from sojourn.measurements.reading import Reading
from sojourn.measurements.tables.fields import WITH_UNITS, Content, Field
from sojourn.measurements.tables.table import Table

_WHOLE = names.set_of("aht handle handling")
_TALK = names.set_of("acd att conversation interaction service talk")
_HOLD = names.set_of("hold")
_WRAP = names.set_of("acw after wrap wrapup")
#: These mean wrap time only beside a talk time.
_LIKE_WRAP = names.set_of("clerical disposition follow followup post work")
_NOT_SERVICE = names.set_of("aux available idle")
_OF_A_TIME = names.set_of("acw average avg duration mean time")
#: Of some time, such as CCT or TMO, but not of a wait or a time of day.
_ABBREVIATION = re.compile(r"\s*(?!AWT|EWT|TIME|TME|TSF|TTA)(?:[A-Z]{1,3}T|T[A-Z]{1,3})\b")


class Part(NamedTuple):
    column: Field
    #: None if each cell has its own.
    unit: str | None


def handle_time_parts(
    table: Table, taken: Collection[Field], unit: str | None, reading: Reading
) -> list[Part]:
    """The main time first, and then those that add to it. `unit` is that of bare numbers, if it was given."""
    free = [field for field in table.holding(Content.NUMBER, *WITH_UNITS) if field not in taken]
    found = list(filter(_may_be_part, free))

    def named(words: frozenset[str], among: list[Field]) -> list[Field]:
        return [field for field in among if words & field.words]

    def averages(among: list[Field]) -> list[Field]:
        return [field for field in among if not names.says_sum(field.name)] or among

    wrap = named(_WRAP, found)
    if not wrap and (talk := named(_TALK - {"service"}, found)):
        wrap = [field for field in named(_LIKE_WRAP, found) if field not in talk + named(_WHOLE, found)]
    hold = [field for field in named(_HOLD, found) if field not in wrap]
    rest = [field for field in found if field not in wrap + hold]
    whole = named(_WHOLE, rest)
    main = whole or named(_TALK, rest) or [field for field in rest if names.says_duration(field.name)]
    if not (main := main or list(filter(_is_abbreviated, free))):
        return []
    parts = []
    for first, *others in map(averages, [main] if whole else filter(None, (main, hold, wrap))):
        own = _unit_of(first)
        part = Part(first, (unit or own) if whole or not hold + wrap else (own or unit))
        if others or (not part.unit and first.content is Content.NUMBER):
            cause = "is one of several times; keep one" if others else "does not say its unit; set `unit`"
            reading.warn("column_ignored", f"There is no `mean_service_time`: {first.title} {cause}.")
            return []
        parts.append(part)
    return parts


def _is_abbreviated(field: Field) -> bool:
    """A handle time under a name of the report's own: an abbreviation, over times or fractions above 1."""
    is_fraction = any(size > 1 and size % 1 for size in map(numbers.size_of, field.cells))
    return bool(_ABBREVIATION.match(field.name)) and (field.content in WITH_UNITS or is_fraction)


def _unit_of(field: Field) -> str | None:
    """In "Talk (min)" the last word is a unit, though no other says that this is a time."""
    return field.unit if names.unit_in(field.name) else names.unit_in(f"duration {field.name}")


def _may_be_part(field: Field) -> bool:
    name, words, statistic = field.name, field.words, statistics.statistic_in(field.name)
    if "%" in name or names.says_wait(name) or words & _NOT_SERVICE:
        return False
    if statistic and statistic.kind not in ("mean", "sum"):
        return False
    is_time = field.content in WITH_UNITS or words & _OF_A_TIME or _unit_of(field)
    parts = _TALK - {"service"} | _HOLD | _WRAP | _LIKE_WRAP
    return names.says_duration(name) or bool(is_time and words & parts)
