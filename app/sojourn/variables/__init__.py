"""Figures with their errors, and lazy random variables.

figure                         a number, its error, and how it was found
variable                       what every random variable offers
deferred                       one variable that stands for another: late, by its moments, rounded or shifted
count_table, count_sum         a count from a table, or as a sum of independent ones
geometric_count, generated_count    a count in closed form, or from its generating function
exponential_wait, staged_time  a time made of one exponential stage, or of many
residual_service               what is left of the service in progress
windows, window_percentiles    a time pieced together from numerical inversions
"""
