"""A log that was written under load, whose durations include the queueing.

model.py          `as=model`: the simplest server that explains the log
choice.py         the candidate that explains it, and the capacities that it leaves possible
candidates.py     the fields of a model, for each sort of server; bottleneck.py says what runs out first
by_load.py        its backtest at each of the levels of traffic that levels.py finds
cores/            what the log shows of the cores that its requests share
service_times.py  `as=service_times`: the log with its queueing taken out; backtest.py tests that
causes.py         why a log is not that of the server that it was taken for
rows.py           the rows that `where` keeps, among those with which they share servers
recording.py      a file's requests as the log of a pool: arrivals, replicas and the clock
replicas.py       the column that may name replicas; influence.py tells whether it does
balancer.py       how many replicas served, and by what rule
pool.py           the servers that wrote the log, and the service times
servers.py        the number of servers, by maximum likelihood; in_order.py and shared.py are the disciplines
log.py            who was present when
"""
