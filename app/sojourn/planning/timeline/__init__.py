"""The `timeline` operation: figures, plans and autoscalers under traffic that changes.

request            the options, and the way from them to the answer
fields             an interval and an autoscaler, as a request writes them
schedule           from the model and its intervals to a `Timeline`
figures            the figures and verdicts of every interval, solved or simulated
sampling           those verdicts with `confidence`
recovery           the doubt that retries would keep it overloaded
table              the answer's rows and totals
plan               the choice between the two searches for a plan
staffing           what the searches share: the range of each size, first guesses and trial runs
plan_in_order      the search that solves one interval at a time
plan_in_rounds     the search that simulates them all at once
shifts, cover      who is at work when, and the cheapest shifts for a plan
target             the search for an autoscaler's target
forecast           the factor on the traffic that a forecast's error calls for
"""
