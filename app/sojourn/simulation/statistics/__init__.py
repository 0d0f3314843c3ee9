"""From sums over batches to figures with 95% intervals, for every engine.

source               what an engine must offer
tally, headcount     the sums that it gathers; these two load Numba
estimator, binned    from batch sums to values and half-widths
variable, tails      a quantity's figures, and what theory says of their tails
precision            when a run may stop, and its warnings
"""
