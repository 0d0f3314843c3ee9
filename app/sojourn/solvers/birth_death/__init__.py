"""Queues whose number in system moves by one at a time, at rates that depend on that number alone.

Throughout, λ is the arrival rate, μ the service rate, a = λ/μ the offered load, c the number of servers,
ρ = a/c, K the capacity and θ the rate at which a waiting customer gives up.
"""
