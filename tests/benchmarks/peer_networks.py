"""The networks that both sides solve. The peers' environment imports this too, so it needs only NumPy."""

import numpy as np

#: Most urgent first. Each class's service is Erlang with two stages and a mean of 1.
PRIORITY_RATES = [0.3, 0.3, 0.2]

#: A row for each station, and a column for each closed class.
DEMANDS = np.random.default_rng(1).uniform(0.02, 0.1, (10, 3)).round(3)
POPULATIONS, THINK_TIMES = [20, 20, 20], [1.0, 2.0, 0.5]

#: Requests enter the first station. Each goes on to the next, skips it, goes back to the first, or ends.
ARRIVAL_RATE, SERVERS = 4.0, [1, 2, 3, 1, 2, 3, 1, 2, 3, 1]
ROUTING = 0.6 * np.eye(10, k=1) + 0.25 * np.eye(10, k=2) + 0.05 * np.eye(10)[0]
VISITS = np.linalg.solve(np.eye(10) - ROUTING.T, np.eye(10)[0])
SERVICE_TIMES = np.linspace(0.5, 0.85, 10) * SERVERS / (ARRIVAL_RATE * VISITS)
