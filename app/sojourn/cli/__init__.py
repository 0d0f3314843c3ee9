"""The `sojourn` command."""

import argparse
from collections.abc import Sequence

from sojourn.version import __version__


def main(argv: Sequence[str] | None = None) -> int:
    from sojourn.cli import serve

    parser = argparse.ArgumentParser(prog="sojourn", description="Queue performance evaluation.")
    parser.add_argument("--version", action="version", version=f"sojourn {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    command = commands.add_parser("serve", help="run the HTTP service")
    serve.add_arguments(command)
    command.set_defaults(run=serve.run)
    arguments = parser.parse_args(argv)
    return int(arguments.run(arguments))
