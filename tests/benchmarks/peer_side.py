"""Runs in the peers' own environment: times each on each piece of work, and writes the results as JSON."""

import json
import math
import statistics
import sys
import warnings
from pathlib import Path

import ciw
import numpy as np
from line_solver.api import qsys
from line_solver.api.pfqn.mva import pfqn_mva
from line_solver.lib.thirdparty.butools.queues.npprio import MMAPPH1NPPR
from most_queue.theory.calc_params import CalcParams
from most_queue.theory.fifo.erlang import ErlangCCalc
from most_queue.theory.fifo.gi_m_n import GiMn
from most_queue.theory.fifo.m_d_n import MDn
from most_queue.theory.fifo.mg1 import MG1Calc
from most_queue.theory.fifo.mgn_takahasi import MGnCalc
from most_queue.theory.networks.open_network import OpenNetworkCalc
from pyqueueing import MMC

from . import peer_networks as networks
from .timing import timed

LOGNORMAL_MOMENTS = [5.0 ** (order * (order - 1) / 2) for order in range(1, 6)]
ERLANG_MOMENTS = [math.prod(1 + step / 3 for step in range(order)) for order in range(1, 6)]
ERLANG_START, ERLANG_RATES = np.eye(3)[0], 3 * (np.eye(3, k=1) - np.eye(3))
CIW_CUSTOMERS = 100_000


def most_queue(model, sources, servers):
    model.set_sources(sources)
    model.set_servers(servers)
    return model


def poisson(rate):
    return np.array([[-rate]]), np.array([[rate]])


def most_queue_md20():
    probabilities = most_queue(MDn(20), 18.0, 1.0).calc_p()
    return sum(max(count - 20, 0) * probability for count, probability in enumerate(probabilities)) / 18


def ciw_mean_wait():
    sigma = math.sqrt(math.log(5))
    ciw.seed(0)
    simulation = ciw.Simulation(
        ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(6.4)],
            service_distributions=[ciw.dists.Lognormal(-(sigma**2) / 2, sigma)],
            number_of_servers=[8],
        )
    )
    simulation.simulate_until_max_customers(CIW_CUSTOMERS)
    return statistics.fmean(record.waiting_time for record in simulation.get_all_records())


def butools_priorities():
    """It has no percentiles, so it is given the answers, and asked only for the cdf at those three points."""
    rates = networks.PRIORITY_RATES[::-1]
    arrivals = [np.matrix([[rate]]) for rate in (-sum(rates), *rates)]
    starts, moves = [np.matrix([[1.0, 0.0]])] * 3, [np.matrix([[-2.0, 2.0], [0.0, -2.0]])] * 3
    return MMAPPH1NPPR(arrivals, starts, moves, "stDistr", [5.728962, 14.396924, 52.654503])


def most_queue_network():
    """Told that service is exponential: its general method divides by zero on that law."""
    routing = np.block([[np.eye(1, 11)], [networks.ROUTING, 1 - networks.ROUTING.sum(axis=1, keepdims=True)]])
    model = OpenNetworkCalc(is_markovian=True)
    model.set_sources(networks.ARRIVAL_RATE, np.matrix(routing))
    moments = [
        [math.factorial(order) * mean**order for order in range(1, 5)] for mean in networks.SERVICE_TIMES
    ]
    model.set_nodes(moments, networks.SERVERS)
    return model.run().v[0]


WORK = {
    "priority": {"BuTools": butools_priorities},
    "closed": {
        "LINE": lambda: pfqn_mva(
            networks.DEMANDS, np.array(networks.POPULATIONS), np.array(networks.THINK_TIMES)
        )[0]
    },
    "open": {"most-queue": most_queue_network},
    "mmc": {
        "most-queue": lambda: most_queue(ErlangCCalc(100_000), 99_500.0, 1.0).get_w(1)[0],
        "LINE": lambda: qsys.qsys_mmk(99_500.0, 1.0, 100_000)["Wq"],
        "pyqueueing": lambda: MMC(99_500.0, 1.0, 100_000).mean_wait(),
    },
    "mg1": {
        "most-queue": lambda: most_queue(MG1Calc(), 0.8, LOGNORMAL_MOMENTS).get_p()[:101],
        "most-queue, `p_num=101`": lambda: most_queue(
            MG1Calc(CalcParams(p_num=101)), 0.8, LOGNORMAL_MOMENTS
        ).get_p(),
    },
    "mg1k": {
        "LINE": lambda: qsys.qsys_mapg1k(*poisson(0.5), {"type": "gamma", "alpha": 4, "theta": 0.25}, 60)[
            "lossProbability"
        ]
    },
    "gmc": {
        "LINE": lambda: qsys.qsys_phmc(ERLANG_START, 90 * ERLANG_RATES, 1.0, 100)["mean_waiting_time"],
        "most-queue": lambda: most_queue(
            GiMn(100), [moment / 90**order for order, moment in enumerate(ERLANG_MOMENTS, 1)], 1.0
        ).get_w(1)[0],
    },
    "mdc": {
        "LINE": lambda: qsys.qsys_mdc_crommelin(18.0, 1.0, 20)["mean_waiting_time"],
        "most-queue": most_queue_md20,
    },
    "mec": {
        "most-queue": lambda: most_queue(MGnCalc(8), 6.8, ERLANG_MOMENTS).run().w[0],
        "LINE": lambda: (
            qsys.qsys_mapphc(*poisson(6.8), ERLANG_START, ERLANG_RATES, 8, num_w_moms=1).meanWaitingTime
        ),
    },
    "mgc": {
        "Ciw": ciw_mean_wait,
        "most-queue": lambda: most_queue(MGnCalc(8), 6.4, LOGNORMAL_MOMENTS).run().w[0],
    },
}


def measured(work):
    try:
        seconds, value = timed(work)
    except (ArithmeticError, ValueError) as failure:
        return {"failure": type(failure).__name__}
    return {"seconds": seconds, "value": np.asarray(value).real.tolist()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    results = {name: {peer: measured(work) for peer, work in peers.items()} for name, peers in WORK.items()}
    results["mgc"]["Ciw"]["customers"] = CIW_CUSTOMERS
    shares = np.fliplr(results["priority"]["BuTools"]["value"]).diagonal()
    results["priority"]["BuTools"]["error"] = f"{np.abs((1 - shares) / 0.01 - 1).max():.0e}, in the tail"
    Path(sys.argv[1]).write_text(json.dumps(results))
