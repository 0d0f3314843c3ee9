"""A request that has been validated, and not yet computed."""

import hashlib
import math
from collections.abc import Callable
from typing import Any

from sojourn import work
from sojourn.models.report import beyond_floating_point
from sojourn.models.validation import FieldError
from sojourn.version import __version__

Answer = dict[str, Any]
OnCharge = Callable[[float, str], None] | None


class Job:
    __slots__ = ("_answer", "_identity", "size")

    def __init__(self, answer: Callable[[], Answer], identity: Callable[[], bytes], size: int = 0) -> None:
        self._answer = answer
        self._identity = identity
        #: How many numbers the answer is known to hold.
        self.size = size

    def key(self) -> str:
        """The same for requests that mean the same, in this version."""
        return hashlib.sha256(__version__.encode() + self._identity()).hexdigest()

    def run(self, *, light: bool = False, on_charge: OnCharge = None, share: float = math.inf) -> Answer:
        """With `light`, raises TooHeavy as soon as the work proves heavy."""
        try:
            with work.Meter(share=share, light=light, on_charge=on_charge):
                return self._answer()
        except FieldError as fault:
            raise fault.as_refusal() from None
        except ArithmeticError as overflow:
            raise beyond_floating_point() from overflow
