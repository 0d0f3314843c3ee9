"""Which queues the birth–death solvers can take."""

from sojourn.distributions.exponential import Exponential
from sojourn.systems.queue import Queue


def is_plain_poisson(queue: Queue) -> bool:
    """Whether customers come singly and without memory, all join, and are served in order."""
    return queue.interarrival is None and queue.is_plain


def is_markovian(queue: Queue) -> bool:
    memoryless = isinstance(queue.service, Exponential) and isinstance(queue.patience, Exponential | None)
    return memoryless and is_plain_poisson(queue)
