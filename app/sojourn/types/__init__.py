"""The types of answers, options, kinds and levers, for `sojourn.Local` and `sojourn.Client`."""

from sojourn.types.answers import *  # noqa: F403
from sojourn.types.requests import *  # noqa: F403
