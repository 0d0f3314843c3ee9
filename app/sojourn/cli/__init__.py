"""The `sojourn` command. Each subcommand imports what it needs only when it runs.

arguments.py                     the subcommands and their flags; fields.py reads FIELD=VALUE and objectives
check.py  sla.py  advice.py      the gate; outcome.py, reports.py and junit.py are its reports
calibrate.py                     from a log or traces to a starting SLA file
headroom.py  exporter.py         every service's headroom from Prometheus, once or as metrics
compare.py                       the change in capacity between two such files
questions.py  plan.py  tables.py metrics, size, timeline and plan, and their answers as text
references.py  cache.py          {file: ...} in a model, and what long logs were found to hold
engine.py  supervision.py        where, and in which process, a question is answered
yaml_text.py  faults.py  figures.py  console.py   what all of these read and write with
"""

import argparse
import importlib
import io
import os
import sys
import traceback
from collections.abc import Sequence

from sojourn.cli.arguments import make_parser
from sojourn.cli.console import BadInput, Exit, complain
from sojourn.cli.faults import explained
from sojourn.cli.supervision import supervised
from sojourn.errors import SojournError, Unreachable, Unstable


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = _parse(argv)
    # A caller that passes its own arguments keeps its process to itself.
    if argv is None and arguments.command not in ("serve", "exporter"):
        return supervised(lambda: _run(arguments))
    return _run(arguments)


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = make_parser()
    arguments, rest = parser.parse_known_args(argv)
    # argparse takes a list of positionals only in one run; fields and files may stand between options.
    lists = [each for each in map(vars(arguments).get, ("file", "items")) if isinstance(each, list)]
    if rest and (not lists or any(item.startswith("-") for item in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if rest:
        lists[-1] += rest
    if "file" in arguments:
        files, *_ = lists
        if "items" in arguments:
            # A word with an equals sign is a field, unless there is a file of that name.
            words = files[1:] + arguments.items
            arguments.items = [word for word in words if "=" in word and not os.path.exists(word)]
            files[1:] = [word for word in words if word not in arguments.items]
        arguments.file = files[0] if len(files) == 1 else files
    return arguments


def _run(arguments: argparse.Namespace) -> int:
    try:
        module = "questions" if arguments.command in ("metrics", "size", "timeline") else arguments.command
        return int(importlib.import_module(f"{__name__}.{module}").run(arguments))
    except (BadInput, SojournError) as error:
        complain(explained(error))
        # Such a system misses its objectives. If it is a baseline, that says nothing of the candidate.
        if isinstance(error, Unstable | Unreachable) and arguments.command != "compare":
            return Exit.FAIL
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
    except MemoryError:
        complain("sojourn: out of memory; no verdict was reached")
    except Exception:
        # Python's own exit code for a crash is 1, which a pipeline would read as a failed objective.
        traceback.print_exc()
        complain("sojourn: internal error; no verdict was reached")
    return Exit.ERROR
