"""One server and Poisson arrivals, with any service-time law.

Throughout the package, S is the service time, m its mean, λ the rate at which customers join, ρ = λm the
load, W the wait, T = W + S the response time, N the number in system and K the capacity. A star marks a
Laplace transform and a bar a tail function.

    unbounded      the plain queue's figures. Start here: every mean and variance is a formula
    times/         the waiting and response times, by inverting the Pollaczek-Khinchine transform
    counts/        the number in system, in steady state and after some departures
    busy_period/   its length, and the number served in it
    disciplines    processor sharing, and last come, first served
    finite_room/   M/G/1/K
    batches/       arrivals in batches
"""
