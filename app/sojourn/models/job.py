"""A request that has been validated, and not yet computed."""

import hashlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from sojourn import work
from sojourn.models.report import beyond_floating_point
from sojourn.models.validation import FieldError
from sojourn.version import __version__

Answer = dict[str, Any]
OnCharge = Callable[[float, str], None] | None


class Job(NamedTuple):
    answer: Callable[[], Answer]
    identity: Callable[[], bytes]
    #: How many numbers the answer is known to hold.
    size: int = 0

    def key(self) -> str:
        """The same for requests that mean the same, in this version."""
        return hashlib.sha256(__version__.encode() + self.identity()).hexdigest()

    def run(self, *, light: bool = False, on_charge: OnCharge = None, share: float = math.inf) -> Answer:
        """With `light`, raises TooHeavy as soon as the work proves heavy."""
        try:
            with work.Meter(share=share, light=light, on_charge=on_charge):
                return self.answer()
        except FieldError as fault:
            raise fault.as_refusal() from None
        except ArithmeticError as overflow:
            raise beyond_floating_point() from overflow
