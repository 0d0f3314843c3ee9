"""Exact and numerical methods. A system goes in, and lazy random variables come out.

birth_death/   M/M/c and its kin: a capacity, patience, a finite source, a server for everyone
mg1/           one server and Poisson arrivals: any service law, discipline, capacity or batch
general/       renewal arrivals, and several servers with constant or phase-type service
priorities/    classes that share servers in order of urgency
networks/      replicas, stations in series, and product form
timelines/     traffic and servers that change
chains/        finite Markov chains
renewal        what the solvers for renewal arrivals share
no_traffic     queues that nobody joins
"""

#: The modules that solve one queue, best first. Each declines a queue that is beyond it.
QUEUE_SOLVERS = (
    "birth_death.infinite_servers",
    "mg1.disciplines",
    "mg1.unbounded",
    "birth_death.delay",
    "birth_death.finite",
    "birth_death.abandonment",
    "birth_death.finite_source",
    "birth_death.any_patience",
    "mg1.finite_room.solution",
    "general.gmc",
    "general.mdc",
    "general.matrix_geometric",
    "general.gg1",
)
