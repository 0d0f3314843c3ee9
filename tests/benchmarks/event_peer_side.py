"""Runs in the peers' own environment: `event_engine.py` gives it the work as JSON, and reads its results."""

import json
import math
import resource
import statistics
import sys
import time
import warnings
from itertools import accumulate
from pathlib import Path

import ciw
import line_solver as line


def cpu_seconds():
    """LINE's simulator is a program of its own."""
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def shortest_queue(rate, replicas, customers):
    """Means only, on the native program that comes with LINE. Without it, LINE would download a jar."""
    if not line.SolverLDES._get_ldes_native_path():
        raise SystemExit("LINE's native simulator does not run on this machine")
    model = line.Network("shortest queue")
    source, router, sink = (
        line.Source(model, "source"),
        line.Router(model, "router"),
        line.Sink(model, "sink"),
    )
    requests = line.OpenClass(model, "requests")
    source.setArrival(requests, line.Exp(rate))
    queues = [line.Queue(model, f"replica {place}", line.SchedStrategy.FCFS) for place in range(replicas)]
    model.addLink(source, router)
    for queue in queues:
        queue.setService(requests, line.Exp(1.0))
        model.addLink(router, queue)
        model.addLink(queue, sink)
    router.setRouting(requests, line.RoutingStrategy.JSQ)
    start = cpu_seconds()
    lengths = line.SolverLDES(model, samples=customers, seed=1).getAvgQLen()
    return {"seconds": cpu_seconds() - start, "value": float(lengths.sum()) / rate}


def day(duration, rates, agents, mean_service_time):
    ends, sigma = list(accumulate([duration] * len(rates))), math.sqrt(math.log(2))
    seconds = []
    for seed in range(3):
        start = cpu_seconds()
        ciw.seed(seed)
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.PoissonIntervals(rates, ends, ends[-1])],
            service_distributions=[ciw.dists.Lognormal(math.log(mean_service_time) - sigma**2 / 2, sigma)],
            number_of_servers=[ciw.Schedule(numbers_of_servers=agents, shift_end_dates=ends)],
        )
        simulation = ciw.Simulation(network)
        simulation.simulate_until_max_time(ends[-1])
        calls = len(simulation.get_all_records())
        seconds.append(cpu_seconds() - start)
    return {"seconds": statistics.median(seconds), "value": calls}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    file = Path(sys.argv[1])
    work = json.loads(file.read_text())
    file.write_text(json.dumps({"LINE": shortest_queue(**work["LINE"]), "Ciw": day(**work["Ciw"])}))
