"""The compiled loop. It keeps all its state in tables of records, so it can stop and go on at any event.

    tables      how a class with annotations becomes a table, and how the loop is compiled
    state       the records
    event_list  frames, and the timers that they wait for
    meters      random draws coming in, and measurements going out
    lines       the order in which frames wait
    balancers   the choice of a replica
    stations    admission: a visit's line and its slot, and service at full speed
    cores       service on shared processors
    quotas      the limit on their work in each period
    batching    service in the steps of an LLM engine
    requests    arrivals, and the steps of a request
    autoscaler  the rule by which a station is resized
    changes     intervals, runs, resizing, and the origin of time
    loop        which of these comes next
    fluid       a loop of its own, for the same timeline without single requests

Times are in the unit of a `Clock`.
"""
