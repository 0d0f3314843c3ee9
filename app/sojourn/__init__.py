"""Sojourn: queue performance evaluation."""

from sojourn.version import __version__

__all__ = ["__version__"]
