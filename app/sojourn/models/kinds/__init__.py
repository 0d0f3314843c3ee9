"""The fields of each kind. A kind is a few sides put together, which describe one `System`.

model      what all kinds share, and which figures their answers hold
queues     the sides of one queue: arrivals, service, servers, room, patience, replicas
networks   tandem, priority and network
steps      the steps of a network's classes
deadlocks  the check that calls cannot wait for each other
"""
