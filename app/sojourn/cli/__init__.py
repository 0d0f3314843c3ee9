"""The `sojourn` command. Each subcommand imports what it needs only when it runs."""

import argparse
import io
import sys
import traceback
from collections.abc import Sequence

from sojourn.cli import serve
from sojourn.cli.console import BadInput, Exit, complain
from sojourn.cli.supervision import supervised
from sojourn.version import __version__

_FIELDS = (
    "the model's fields, as arrival_rate=40/s; a value is YAML, and a dotted name reaches into a "
    "distribution, as service_time.file=baseline.jtl"
)
_EXIT_CODES = "Exit codes: 0 pass, 1 fail, 2 bad input or no service, 3 inconclusive."


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = _parse(argv)
    # A caller that passes its own arguments keeps its process to itself.
    if argv is None and arguments.run is not serve.run:
        return supervised(lambda: _run(arguments))
    return _run(arguments)


def _run(arguments: argparse.Namespace) -> int:
    try:
        return int(arguments.run(arguments))
    except BadInput as error:
        complain(str(error))
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
    except MemoryError:
        complain("sojourn: out of memory; no verdict was reached")
    except Exception:
        # Python's own exit code for a crash is 1, which a pipeline would read as a failed objective.
        traceback.print_exc()
        complain("sojourn: internal error; no verdict was reached")
    return Exit.ERROR


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _parser()
    arguments, rest = parser.parse_known_args(argv)
    # argparse takes a list of positionals only in one run; fields and files may stand between options.
    if rest and ("items" not in arguments or any(item.startswith("-") for item in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if rest:
        arguments.items += rest
    return arguments


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sojourn", description="Queue performance evaluation.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"sojourn {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    check = command("check", "check the objectives in SLA files")
    check.epilog = _EXIT_CODES
    check.add_argument("items", nargs="+", metavar="FILE", help="an SLA file, in YAML")
    check.add_argument("--format", choices=("table", "json", "markdown"), default="table")
    check.add_argument("--junit", metavar="FILE", help="also write a JUnit XML report")
    check.add_argument("--no-advice", action="store_true", help="do not work out what would pass")
    check.set_defaults(run=_check)

    metrics = command("metrics", "print a model's figures")
    metrics.set_defaults(run=_metrics)
    size = command("size", "find what it takes to meet objectives")
    size.add_argument(
        "--solve-for",
        required=True,
        metavar="FIELD",
        help="servers, capacity, service_rate, arrival_rate, ...",
    )
    size.add_argument(
        "--objective",
        required=True,
        action="append",
        help="as 'response_time.p99 <= 250ms' or 'waiting_time within 20s >= 0.8'; may be repeated",
    )
    size.set_defaults(run=_size)
    for question in (metrics, size):
        question.add_argument("kind", help="the kind of model, such as mmc or mgc")
        question.add_argument("items", nargs="*", metavar="FIELD=VALUE", help=_FIELDS)
        question.add_argument("--format", choices=("table", "json"), default="table")

    for asking in (check, metrics, size):
        asking.add_argument("--url", help="ask the service at this address, and not this process")
        asking.add_argument("--api-key", metavar="KEY", help="its key (default: $SOJOURN_API_KEY)")

    server = command("serve", "run the HTTP service")
    serve.add_arguments(server)
    server.set_defaults(run=serve.run)
    return parser


def _check(arguments: argparse.Namespace) -> int:
    from sojourn.cli.check import run

    return run(arguments)


def _metrics(arguments: argparse.Namespace) -> int:
    from sojourn.cli.questions import run_metrics

    return run_metrics(arguments)


def _size(arguments: argparse.Namespace) -> int:
    from sojourn.cli.questions import run_size

    return run_size(arguments)
