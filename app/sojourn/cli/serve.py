"""`sojourn serve`: run the HTTP service."""

import argparse
import os

from sojourn.cli.console import BadInput

_FLAGS = {
    "host": "the address to listen on (default 127.0.0.1; 0.0.0.0 opens it to the network)",
    "port": "the port to listen on (default 8000)",
    "workers": "the number of HTTP worker processes (default 1)",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for name, meaning in _FLAGS.items():
        parser.add_argument(f"--{name}", help=meaning)
    parser.epilog = "Further settings come from SOJOURN_* environment variables; see docs/settings.md."


def run(arguments: argparse.Namespace) -> int:
    from sojourn.api.server import serve
    from sojourn.api.settings import BadSetting, Settings, variable_of

    flags = {name: value for name in _FLAGS if (value := getattr(arguments, name)) is not None}
    os.environ.update({variable_of(name): value for name, value in flags.items()})
    try:
        settings = Settings.read(os.environ)
    except BadSetting as error:
        message = str(error)
        for name in flags:
            message = message.replace(variable_of(name), f"--{name}")
        raise BadInput(message, "sojourn serve") from None
    serve(settings)
    return 0
