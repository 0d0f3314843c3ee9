"""Queues whose number in system moves by one at a time, at rates that depend on that number alone.

Throughout, λ is the arrival rate, μ the service rate, a = λ/μ the offered load, c the number of servers,
ρ = a/c, K the capacity and θ the rate at which a waiting customer gives up.

    delay, finite, infinite_servers    M/M/c, M/M/c/K and M/G/∞
    abandonment, any_patience          customers who give up: after an exponential time, or any
    finite_source, machine_repair      a fixed population, with exponential service or at one server
    transient, evolution               the count at a given time
    erlang_count, geometric            counts in closed form
    rates, tabulated                   counts from a table of rates
    wait_density, delayed_wait         times from the density of a delayed customer's wait
    busy_period, scope                 M/M/1/K's busy period; which queues these solvers take
"""
