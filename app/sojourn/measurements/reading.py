"""One reading of a file: the options asked for, and the warnings gathered on the way."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

from sojourn.errors import InvalidRequest
from sojourn.units import NANOSECONDS, unit_named

MOST_CHOICES = 50
_CHOICES_IN_A_MESSAGE = 12
_CODE_PAGES = ("utf-8", "cp1250", "cp1251", "cp1253", "cp1254", "cp850", "cp932", "gbk", "cp949", "big5")


def fold(text: str) -> str:
    """The form in which names and labels are compared."""
    return unicodedata.normalize("NFKC", text).strip().casefold()


def quoted(text: str) -> str:
    """A piece of the file, short enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def choose(option: str, cause: str, choices: Iterable[str]) -> InvalidRequest:
    """The refusal that asks for an option; a program finds the question in `option` and `choices`."""
    offered = list(dict.fromkeys(choices))[:MOST_CHOICES]
    listed = ", ".join(map(quoted, offered[:_CHOICES_IN_A_MESSAGE]))
    if len(offered) > _CHOICES_IN_A_MESSAGE:
        listed += ", ..."
    fix = f"; set `{option}` to {'one of ' if len(offered) > 1 else ''}{listed}" if offered else ""
    return InvalidRequest(cause + fix, option=option, choices=offered)


def choose_unit(cause: str) -> InvalidRequest:
    return choose("unit", cause, NANOSECONDS)


@dataclass
class Reading:
    arrivals: bool
    column: str | None
    unit: str | None
    #: Each name with the values that it may have.
    where: dict[str, list[str]]
    #: The file is not Unicode, and was decoded as Windows-1252 for want of better knowledge.
    legacy_text: bool = False
    _warnings: list[dict[str, str]] = field(default_factory=list)
    _skipped: dict[str, tuple[int, str]] = field(default_factory=dict)

    @classmethod
    def of(cls, as_: str, column: str | None, unit: str | None, where: Iterable[str]) -> Self:
        if fold(as_) not in ("durations", "arrivals"):
            raise choose("as", f"a file cannot be read as {quoted(as_)}", ["durations", "arrivals"])
        try:
            unit = unit_named(unit) if unit else None
        except ValueError:
            raise choose_unit(f"{quoted(unit or '')} is not a time unit") from None
        conditions: dict[str, list[str]] = {}
        first_spelling: dict[str, str] = {}
        for condition in where:
            name, equals, value = (part.strip() for part in condition.partition("="))
            if not (name and equals):
                raise choose("where", f"`where` is written name=value, and {quoted(condition)} is not", [])
            conditions.setdefault(first_spelling.setdefault(fold(name), name), []).append(value)
        return cls(fold(as_) == "arrivals", column or None, unit, conditions)

    def spellings(self, *texts: str) -> set[str]:
        """The folded forms that the user's words may have in this file.

        A legacy file does not name its code page. Rather than guess it, the words are written in each
        likely one and read back the way the file was.
        """
        forms = set(texts)
        for text in texts if self.legacy_text else ():
            for page in _CODE_PAGES:
                try:
                    forms.add(text.encode(page).decode("cp1252", "replace"))
                except UnicodeEncodeError:
                    continue
        return set(map(fold, forms))

    def warn(self, code: str, message: str) -> None:
        self._warnings.append({"code": code, "message": message})

    def skip(self, reason: str, example: str, count: int = 1) -> None:
        """Count rows that are left out; `reason` goes on from "3 rows", and the first example is kept."""
        earlier, first = self._skipped.get(reason, (0, example))
        self._skipped[reason] = earlier + count, first

    def warnings(self) -> list[dict[str, str]]:
        if not self._skipped:
            return self._warnings
        parts = (
            f"{counted(count, 'row')} {reason} ({'first: ' if count > 1 else ''}{example})"
            for reason, (count, example) in self._skipped.items()
        )
        return [{"code": "rows_skipped", "message": "Left out: " + "; ".join(parts) + "."}, *self._warnings]
