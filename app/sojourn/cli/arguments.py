"""The subcommands and their flags."""

import argparse

from sojourn.cli import serve
from sojourn.cli.faults import flag_of
from sojourn.doubts import DOUBTS
from sojourn.measurements.options import LLM_OPTIONS, OPTIONS
from sojourn.version import __version__

_FIELDS = (
    "the model's fields, as arrival_rate=40/s; a value is YAML, and a dotted name reaches inside, as "
    "service_time.file=baseline.jtl or stations[db].servers=8"
)
_OBJECTIVE = "as 'response_time.p99 <= 250ms' or 'waiting_time within 20s >= 0.8'; may be repeated"
_EXIT_CODES = "Exit codes: 0 pass, 1 fail, 2 bad input or no service, 3 inconclusive."
_SEVERAL = "; or several files of one, or a glob"
_OF_ANY_FILE = ("column", "unit", "where", "timestamps", "pattern")
_OF_A_SERVER = ("cores", "cpu_time", "servers", "scheduling", "cpu_limit")
_OF_A_MODEL = (*_OF_ANY_FILE, *_OF_A_SERVER, "replicas", "replica", "discipline", *LLM_OPTIONS)


def _add_reading(command: argparse.ArgumentParser, *options: str) -> None:
    """Options of /measurements as flags, whose names are kept in `reading`."""
    command.set_defaults(reading=options)
    for name, description, choices, kind in map(OPTIONS.__getitem__, options):
        action = "append" if kind == "array" else "store"
        command.add_argument(flag_of(name), action=action, choices=choices or None, help=description)


def _add_prometheus(command: argparse.ArgumentParser, *, required: bool) -> None:
    group = command.add_argument_group(
        "Prometheus", "Credentials come from SOJOURN_PROMETHEUS_TOKEN, _TOKEN_FILE, or _USER and _PASSWORD."
    )
    group.add_argument("--prometheus", required=required, metavar="URL", help="as http://localhost:9090")
    group.add_argument("--service", action="append", metavar="NAME", help="only this one; may be repeated")
    group.add_argument("--start", metavar="TIME", help="in ISO 8601 (default: a day before the end)")
    group.add_argument("--end", metavar="TIME", help="default: now")
    group.add_argument("--config", metavar="FILE", help="other metric names, labels and objectives, in YAML")
    group.add_argument("--tenant", help="sent as X-Scope-OrgID")
    group.add_argument("--ca-file", metavar="FILE", help="the certificates to trust")
    group.add_argument(
        "--timeout", type=float, default=60, metavar="SECONDS", help="for each query (default: 60)"
    )


def _confidence(text: str) -> float | None:
    try:
        return None if text.lower() in ("none", "null") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError("give a level such as 0.95, or none") from None


def _share(text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise argparse.ArgumentTypeError("give a share such as 0.15 or 15%") from None


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sojourn", description="Queue performance evaluation.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"sojourn {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, *formats: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if formats:
            added.add_argument("--format", choices=("table", *formats), default="table")
        return added

    calibrate = command("calibrate", "turn a log into a model and an SLA file", "json")
    log = "a log with a time and a duration for each request, or an LLM's benchmark"
    calibrate.add_argument("file", nargs="*", metavar="FILE", help=log + _SEVERAL)
    _add_reading(calibrate, *_OF_A_MODEL)
    calibrate.add_argument(
        "--as", dest="as_", choices=("model", "network"), help="network reads traces as a call graph"
    )
    calibrate.add_argument(
        "--traffic", type=float, default=1.0, metavar="N", help="also check N times the traffic"
    )
    calibrate.add_argument("--workload", metavar="FILE", help="for an LLM: check this trace's requests")
    calibrate.add_argument("--output", "-o", default="sla.yaml", metavar="FILE", help="default: sla.yaml")
    calibrate.add_argument("--force", action="store_true", help="overwrite that file")
    _add_prometheus(calibrate, required=False)

    headroom = command("headroom", "find each service's headroom from Prometheus", "json")
    headroom.add_argument("--save", metavar="FILE", help="also write the series to this new file")
    exporter = command("exporter", "repeat headroom, and serve the results as metrics")
    exporter.add_argument("--every", default="15min", metavar="TIME", help="default: 15min")
    exporter.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: 127.0.0.1)")
    exporter.add_argument("--port", type=int, default=9810, help="default: 9810")
    for fetching in (headroom, exporter):
        fetching.add_argument("--objective", action="append", help=_OBJECTIVE)
        fetching.add_argument(
            "--traffic", type=float, default=1.0, metavar="N", help="count replicas for N times the peak"
        )
        _add_prometheus(fetching, required=True)

    check = command("check", "check the objectives in SLA files", "json", "markdown")
    check.epilog = _EXIT_CODES
    check.add_argument("items", nargs="+", metavar="FILE", help="an SLA file, in YAML")
    check.add_argument("--junit", metavar="FILE", help="also write a JUnit XML report")
    check.add_argument("--no-advice", action="store_true", help="do not work out what would pass")

    compare = command("compare", "gate a release on the capacity it loses", "json", "markdown")
    compare.epilog = _EXIT_CODES
    compare.add_argument("baseline", metavar="BASELINE", help="a load test or a log of the last release")
    compare.add_argument("candidate", metavar="CANDIDATE", help="the same of the new one")
    compare.add_argument("--max-loss", type=_share, metavar="SHARE", help="as 0.15 or 15%% (default: 0.1)")
    _add_reading(compare, *_OF_A_MODEL)

    metrics = command("metrics", "print a model's figures", "json")
    size = command("size", "find what it takes to meet objectives", "json")
    timeline = command("timeline", "follow traffic that changes", "json", "csv")
    plan = command("plan", "find the servers for each interval", "json", "csv")
    volumes = "volumes for each interval, or a log of timestamps"
    plan.add_argument("file", nargs="+", metavar="FILE", help=volumes + _SEVERAL)
    _add_reading(plan, *_OF_ANY_FILE, "interval")
    plan.add_argument("--kind", help="the kind of model (default: the simplest that has the fields given)")
    shifts = plan.add_mutually_exclusive_group()
    shifts.add_argument("--shifts", metavar="FILE", help="cover the plan with these, from CSV, Excel or YAML")
    shifts.add_argument(
        "--shift-length",
        action="append",
        metavar="TIME",
        help="or with shifts of this length, as 8h, that may start in any interval; may be repeated",
    )
    for question in (timeline, plan):
        question.add_argument("--forecast-error", type=float, metavar="CV", help="of all the traffic, as 0.1")
        question.add_argument(
            "--forecast-confidence",
            type=float,
            metavar="LEVEL",
            help="its quantile to plan for (default: 0.8)",
        )

    for question in (metrics, size, timeline):
        question.add_argument("kind", help="the kind of model, such as mmc, mgc or network")
    for question in (metrics, size, timeline, plan):
        question.add_argument("items", nargs="*", metavar="FIELD=VALUE", help=_FIELDS)
        question.add_argument(
            "--model", metavar="FILE", help="fields in YAML or JSON, which FIELD=VALUE changes"
        )
    for question in (metrics, size, timeline, plan, compare):
        question.add_argument(
            "--confidence",
            type=_confidence,
            default=argparse.SUPPRESS,
            metavar="LEVEL",
            help="allow for sampling error: 0.95 by default with objectives; none takes samples as certain",
        )
    for judging in (check, size, timeline, plan, compare):
        judging.add_argument(
            "--accept",
            action="append",
            choices=DOUBTS,
            metavar="CODE",
            help="set a doubt aside; may be repeated",
        )
    for question in (size, timeline, plan):
        question.add_argument(
            "--solve-for",
            required=question is size,
            metavar="FIELD",
            help="servers, replicas"
            + ", stations, capacity, arrival_rate, traffic, ..." * (question is size),
        )
        question.add_argument("--shrinkage", type=float, help="the share of paid time that is lost, as 0.3")
    for question in (size, timeline, plan, calibrate, compare):
        question.add_argument(
            "--objective", required=question in (size, plan), action="append", help=_OBJECTIVE
        )
    for asking in (check, metrics, size, timeline, plan, compare):
        asking.add_argument("--url", help="ask the service at this address, and not this process")
        asking.add_argument("--api-key", metavar="KEY", help="its key (default: $SOJOURN_API_KEY)")

    serve.add_arguments(command("serve", "run the HTTP service"))
    return parser
