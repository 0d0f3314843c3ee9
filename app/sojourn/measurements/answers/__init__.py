"""What a file holds, from whichever kind of source it is.

durations.py     from requests, or by way of summaries.py, histograms.py and buckets.py
arrivals.py      the gaps and the rate; bursts.py and rates.py say whether one rate describes them
intervals.py     a report's rows as the intervals of a timeline; queues.py tells its queues apart
workload.py      an LLM's arrivals and lengths, as traces
requests.py      the rows of a table as aligned arrays, for all of these
samples.py       the figures of a set of times
groups.py        the kinds of request, and whether they may be pooled
"""
