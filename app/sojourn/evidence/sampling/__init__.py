"""The laws that a sample leaves possible. docs/confidence.md has the method and how often it holds.

sample       the observations, in cells
unseen       one more observation, for what they may have missed
summaries    how far the shape may lean inside a histogram's buckets, or between percentiles
bounds       the heaviest and the lightest law that the samples allow
own_times    the further luck in a request's own service time
"""
