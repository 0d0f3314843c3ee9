"""The waiting and response times, and the time between departures."""
