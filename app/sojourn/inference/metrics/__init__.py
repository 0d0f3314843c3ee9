"""From a service's Prometheus series to a model of the kind `service`, and its headroom.

answers.py     `as=model` and `as=fleet`, for a file of series
fleet.py       the objectives, and the entry for each service
headroom.py    the highest arrival rate that meets objectives
service.py     the model, its doubts and its backtest
station.py     the cores, and the way of serving that explains the times
observed.py    the windows that count, the replicas, and the cost of a request
cpu_cost.py    the CPU time of a request, and deploys that change it
levels.py      the windows, by load
spreads.py     the laws that fit the buckets
replica.py     those laws, and the response time that they give
"""
