"""Figures with their errors, and lazy random variables. Nothing here knows of queues.

figure                            a number, its error, and how it was found
variable                          what every random variable offers
count_table, count_sum, geometric_count    counts: from a table, as a sum, in closed form
staged_time                       a time made of exponential stages
deferred                          one variable that stands for another: late, rounded or shifted
windows, window_percentiles       a time pieced together from numerical inversions
"""
