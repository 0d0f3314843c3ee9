"""The engine for one queue or stations in series, which runs recursions on blocks of customers.

    solution                            the figures
    dynamics, plan, ladder              what theory says beforehand, and the run that it calls for
    experiment, watch, run              which pass a figure needs, and the passes
    path, stations, loops               the history, block by block, and its compiled loops
    observers                           what a pass measures
    controls, near_work, columns        the control variates
    fast_server                         the solved queue that some of them lean on
    giants, giant_history, planting     rare long jobs, simulated on purpose

Numba is imported with `run`, and `run` only when a figure first needs it.
"""
