"""Laws of service and interarrival times."""
