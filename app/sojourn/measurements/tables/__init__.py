"""Rows and columns. Nothing here knows of any one tool.

files.py                           files on disk, by path or glob
text.py, workbook.py               bytes into text; workbook_sizes.py keeps a workbook within the limits
delimited.py, headers.py           CSV and its kin into a table
json_records.py, json_table.py     JSON into a table
log_lines.py, labelled_lines.py    lines of a log into a table
table.py, fields.py                the table itself, read a batch of rows at a time; its columns, unread
columns.py                         which columns hold durations, timestamps and labels
volumes.py, clocks.py              a report's counts or rates, and when its intervals start
handle_times.py                    a report's columns of talk, hold and wrap time
shifts.py                          a planner's table of shifts
failures.py, sampling.py           the requests that failed, kept or dropped; those that were not logged
selection.py, times.py             those columns in the rows that `where` keeps, and their cells as times
parsing.py                         the same for a log of any length, a chunk of rows at a time
"""
