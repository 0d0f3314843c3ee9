"""Service times from a log that was written under load, whose durations include the queueing.

log.py        who was present when, and the service times that follow for so many servers
servers.py    the number of servers, and any time spent outside them, by maximum likelihood
balancer.py   the rule by which requests were sent to replicas
"""
