"""Networks whose stationary law is a product of one factor for each station.

That holds for Poisson and closed classes that take one step at a time and never fail, at stations that share
their servers, have one for everyone, preempt at one server, or serve all alike for an exponential time. Only
the *demands* matter then: the mean work that one request of a class brings to a station.

    demands        whether a network has the form, and its demands
    open_network   with open classes alone, each station's count is that of M/M/c
    convolution    the normalising constants of closed classes, and the counts that they give
    factors        one station's factor, with the open classes summed out
    closed_network    the figures of closed and mixed networks
    figures        what open and closed networks share: the figures that follow from the mean counts
"""

from sojourn.solvers.networks.product_form.closed_network import ClosedNetwork
from sojourn.solvers.networks.product_form.demands import demands_of
from sojourn.solvers.networks.product_form.open_network import OpenNetwork
from sojourn.systems.network import Network
from sojourn.systems.solution import Solution


def solve(network: Network) -> Solution | None:
    demands = demands_of(network)
    if demands is None:
        return None
    if not any(each.population for each in network.classes):
        return OpenNetwork(network, demands)
    closed = ClosedNetwork(network, demands)
    return closed if closed.is_affordable else None
