"""Networks that theory gives exactly, in whole or in part. What it does not give is left to simulation.

tandem          stations in series
replicas        copies of one queue behind a random or a round-robin balancer
cores           a station with cores, and a pause after the work
closed_loop     users who never pause, at one station
product_form/   open, closed and mixed networks whose stations' counts factorise
pieces          how a queue to which a network reduces is solved
"""

from functools import partial

from sojourn.solvers import priorities
from sojourn.solvers.networks import closed_loop, cores, product_form, replicas, tandem
from sojourn.solvers.networks.pieces import SolveQueue, for_a_piece
from sojourn.systems.effort import Effort
from sojourn.systems.network import Network
from sojourn.systems.solution import Solution


def _with_cores(network: Network, effort: Effort, solve_queue: SolveQueue) -> Solution | None:
    if network.is_one_visit:
        solution = replicas.each_alone(network, effort, partial(cores.solve, solve_queue=solve_queue))
        if solution:
            return solution
    plain = cores.without_cores(network)
    return product_form.solve(plain) if plain else None


def solve(network: Network, effort: Effort, solve_queue: SolveQueue) -> Solution | None:
    """For a network that is not one plain queue, and not sure to be unstable."""
    if line := network.line:
        return tandem.solve(line, lambda queue: solve_queue(queue, for_a_piece(effort)))
    if any(station.serving.speed for station in network.stations):
        return _with_cores(network, effort, solve_queue)
    if network.is_one_visit and (
        solution := replicas.solve(network, effort, solve_queue) or closed_loop.solve(network)
    ):
        return solution
    return product_form.solve(network) or (
        replicas.each_alone(network, effort, priorities.solve) if network.is_one_visit else None
    )
