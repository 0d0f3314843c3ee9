"""Runs the service on uvicorn."""

import contextlib
import logging
import logging.config
import math
import os
import signal
import sys
import tempfile

import uvicorn
from uvicorn.config import STARTUP_FAILURE
from uvicorn.supervisors import Multiprocess

from sojourn.api import cpus
from sojourn.api.settings import Settings, likely_typos
from sojourn.api.telemetry import logs

# Longer than the 60 s for which load balancers keep an idle connection, so that they close it first.
_KEEP_ALIVE_SECONDS = 75

log = logging.getLogger(__name__)


class _Supervisor(Multiprocess):
    def terminate_all(self) -> None:
        # The port stays open while any process holds it, and connections that nobody accepts would hang.
        for listener in self.sockets:
            listener.close()
        super().terminate_all()


def serve(settings: Settings) -> None:
    """Serves until a signal says to stop. Workers read their settings from the environment."""
    os.environ.update(cpus.ONE_THREAD)  # before anything imports NumPy
    os.environ["PROMETHEUS_DISABLE_CREATED_SERIES"] = "true"
    log_configuration = logs.configuration(settings.log_level)
    logging.config.dictConfig(log_configuration)
    for given, meant in likely_typos(os.environ).items():
        log.warning("%s is not a setting of the service; did you mean %s?", given, meant)
    # uvicorn raises the signal again once it has drained, and a clean stop should exit with 0.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(0))

    with contextlib.ExitStack() as cleanup:
        os.environ.pop("PROMETHEUS_MULTIPROC_DIR", None)
        if settings.workers > 1:
            folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="sojourn-metrics-"))
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        config = uvicorn.Config(
            "sojourn.api.app:create_app",
            factory=True,
            host=settings.host,
            port=settings.port,
            workers=settings.workers,
            lifespan="on",
            ws="none",
            log_config=log_configuration,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=math.ceil(settings.deadline_seconds) + 1,
        )
        with contextlib.suppress(KeyboardInterrupt):
            if settings.workers > 1:
                _Supervisor(config, sockets=[config.bind_socket()]).run()
            else:
                server = uvicorn.Server(config)
                server.run()
                if not server.started:
                    sys.exit(STARTUP_FAILURE)
