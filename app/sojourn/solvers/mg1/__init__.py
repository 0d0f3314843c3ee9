"""One server and Poisson arrivals, with any service-time law.

Throughout the package, S is the service time, m its mean, λ the rate at which customers join, ρ = λm the
load, W the wait, T = W + S the response time, N the number in system and K the capacity. A star marks a
Laplace transform and a bar a tail function.
"""
