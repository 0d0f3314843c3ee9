"""What a log shows of the cores that its requests share.

pace.py        the CPU time behind arrivals that are evenly paced
fitting.py     one candidate, adjusted until its replay looks like the log
statistics.py  what the log and its replays are compared by
replay.py      a candidate server under the log's own arrivals
times.py       a request's time alone, split into laws of CPU and of I/O
rates.py       the rate of departures with so many present, and the servers that would give it
"""
