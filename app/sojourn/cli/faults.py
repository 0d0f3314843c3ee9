"""A refusal, as the user is told of it: each bad field by the path that they wrote."""

import re

from sojourn.cli.console import BadInput
from sojourn.errors import InvalidRequest, SojournError, json_pointer

Steps = tuple[str | int, ...]


def bad_field(steps: Steps, detail: str) -> InvalidRequest:
    return InvalidRequest.at(json_pointer(steps), detail)


def faults_of(error: SojournError) -> list[tuple[Steps, str]]:
    return [(_steps(fault["pointer"]), fault["detail"]) for fault in error.errors] or [((), error.detail)]


def _steps(pointer: str) -> Steps:
    names = (step.replace("~1", "/").replace("~0", "~") for step in pointer.split("/")[1:])
    return tuple(int(name) if re.fullmatch(r"0|[1-9][0-9]{0,8}", name) else name for name in names)


def fault_text(steps: Steps, detail: str) -> str:
    """With the path written as in checks[0].model.servers."""
    path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    return f"{path.removeprefix('.')}: {detail}" if steps else detail


def flag_of(option: object) -> str:
    return f"--{option}".replace("_", "-")


def explained(error: BadInput | SojournError) -> str:
    """A line for each fault. An option that it names is called by its flag."""
    if isinstance(error, BadInput):
        return str(error)
    text = "\n".join(str(BadInput(fault_text(*fault))) for fault in faults_of(error))
    return text.replace(f"`{option}`", flag_of(option)) if (option := error.members.get("option")) else text
