"""The waiting and response times, and the time between departures.

waiting_time           the wait, and the response time. Start here
pollaczek_khinchine    the transform that they invert
truncation             a window's cells, and the service law cut off at its end
lattice_error          the error that a law on a lattice can hide
interdeparture_time    the time between departures
"""
