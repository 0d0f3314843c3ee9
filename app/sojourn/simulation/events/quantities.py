"""What a pass can collect. A *place* is a station, a class or the whole, numbered in that order.

A *gauge* is one quantity at one place. Those below `LEVELS` are integrated over time; the rest are samples.
"""

from sojourn.simulation.statistics.source import Grid

#: Counts through time. A class and the whole have only the first.
PRESENT, QUEUED, BUSY, SERVERS = range(4)
#: The processors in use, over all the replicas that are ready, and those replicas.
WORKING, REPLICAS = 4, 5
LEVELS = 6
#: Times of those who are served, or who succeed.
WAIT, RESPONSE = 6, 7
#: Those who are not: turned away, out of patience, or withdrawn; each with the time that it had waited.
BLOCKED, ABANDONED, FAILED = 8, 9, 10
#: What arrivals find and what departures leave. `LEFT` also counts the departures of an interval.
FOUND, FOUND_QUEUED, LEFT, LEFT_QUEUED = 11, 12, 13, 14
#: The length of each period in which a quota held work back.
THROTTLED = 15
#: Of an LLM engine: its cache's share in use, times the duration; the tokens made; and the three times.
CACHED, TOKENS, FIRST_TOKEN, PER_TOKEN, TOKEN_GAP = range(16, 21)
QUANTITIES = 21

#: What the ways of serving measure, as shares of the time of all replicas, by the statistics' names.
OF_REPLICAS = {
    "busy_servers.working.time": WORKING,
    "busy_servers.throttled.time": THROTTLED,
    "busy_servers.cached.time": CACHED,
}
TOKEN_TIMES = {
    "time_to_first_token": FIRST_TOKEN,
    "time_per_output_token": PER_TOKEN,
    "inter_token_latency": TOKEN_GAP,
}
#: By the figure that a way of serving adds.
OWN = {"throttled_share": THROTTLED, "kv_cache_utilization": CACHED, "token_throughput": TOKENS} | TOKEN_TIMES

#: The quantities that are a `Solution`'s own, by the statistics' names for them.
NAMED = {
    "number_in_system.time": PRESENT,
    "number_in_queue.time": QUEUED,
    "waiting_time": WAIT,
    "response_time": RESPONSE,
    "number_in_system.arrivals": FOUND,
    "number_in_queue.arrivals": FOUND_QUEUED,
    "number_in_system.departures": LEFT,
    "number_in_queue.departures": LEFT_QUEUED,
} | TOKEN_TIMES

#: The gauges that a pass collects, each with its grid if it is to be binned.
Collected = dict[int, Grid | None]


def gauge(place: int, quantity: int) -> int:
    return place * QUANTITIES + quantity
