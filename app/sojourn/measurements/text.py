"""The CLI imports `Text` from here."""

from sojourn.measurements.tables.text import Text

__all__ = ["Text"]
