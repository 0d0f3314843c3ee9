"""The HTTP service.

A request passes `gateway` (prefix, key, log, metrics) and then takes one of two roads. The computing
routes go through `computing` and `answers` with no framework on the way, since a framework would cost
more than most answers do. FastAPI serves the others, in `routes`.
"""
