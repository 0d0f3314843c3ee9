"""From sums over batches to figures with 95% intervals, for every engine.

source               what an engine must offer
tally, headcount     the sums that it gathers; these two load Numba
estimator, binned    from batch sums to values and half-widths
band, convolved      a wait's tail with its band, and the response time that follows from it
variable, tails      a quantity's figures, and what theory says of their tails
episodes             what a run may have been too short to see
precision            when a run may stop, and its warnings
"""
