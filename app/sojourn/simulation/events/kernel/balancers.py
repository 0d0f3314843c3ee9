"""The choice of a replica. For least connections they are kept in a ranking, the fullest first."""

from sojourn.simulation.events.kernel.meters import draw
from sojourn.simulation.events.kernel.state import Replica, Station, World
from sojourn.simulation.events.kernel.tables import inlined, routine

BALANCERS = ("random", "round-robin", "least-connections", "power-of-two", "least-request")
RANDOM, ROUND_ROBIN, LEAST_CONNECTIONS, POWER_OF_TWO, LEAST_REQUEST = range(5)


@inlined
def _below(world: World, station: Station, count: int) -> int:
    return min(int(draw(world, station.stream) * count), count - 1)


@inlined
def _first_with(world: World, station: Station, present: int) -> int:
    """The first rank that holds no more than `present`, or the end of the ranking."""
    low, count = station.first_replica, station.replicas
    while count > 1:
        half = count >> 1
        low += half * (world.ranks[low + half - 1].present > present)
        count -= half
    return low + (world.ranks[low].present > present)


@routine
def choose(world: World, station: Station) -> int:
    first, count = station.first_replica, station.replicas
    if station.balancer == ROUND_ROBIN:
        turn = station.turn if station.turn < count else 0
        station.turn = turn + 1
        return first + turn
    if station.balancer == LEAST_CONNECTIONS:
        emptiest = _first_with(world, station, world.ranks[first + count - 1].present)
        return world.ranks[emptiest + _below(world, station, first + count - emptiest)].replica
    one = first + _below(world, station, count)
    if station.balancer == RANDOM or count == 1:
        return one
    distinct = station.balancer == POWER_OF_TWO
    other = first + _below(world, station, count - distinct)
    other += distinct and other >= one
    return other if world.replicas[other].present < world.replicas[one].present else one


@inlined
def _place(world: World, index: int, place: int) -> None:
    rank, replica = world.ranks[place], world.replicas[index]
    rank.replica, rank.present, replica.rank = index, replica.present, place


@routine
def rerank(world: World, station: Station, replica: Replica) -> None:
    """After one has come or gone, the replica trades places with the one at that end of its equals."""
    if replica.present > replica.shown_present:
        place = _first_with(world, station, replica.shown_present)
    else:
        place = _first_with(world, station, replica.present) - 1
    _place(world, world.ranks[place].replica, replica.rank)
    _place(world, station.first_replica + replica.number, place)


@routine
def resize_ranking(world: World, station: Station, replicas: int) -> None:
    """Comes before `station.replicas` changes."""
    first = end = station.first_replica
    for place in range(first, first + station.replicas):
        if world.ranks[place].replica < first + replicas:
            _place(world, world.ranks[place].replica, end)
            end += 1
    for index in range(first + station.replicas, first + replicas):
        place = index
        while place > first and world.ranks[place - 1].present < world.replicas[index].present:
            _place(world, world.ranks[place - 1].replica, place)
            place -= 1
        _place(world, index, place)
