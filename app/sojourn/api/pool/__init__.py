"""Processes for heavy work, so that it can be stopped and never holds up a light request.

pool       the queue, and the threads that replace a process when it ends
process    one process as its parent sees it: the pipes, the deadline and the memory limit
program    what that process runs
system     starting, watching and tidying processes
"""
