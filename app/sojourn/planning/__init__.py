"""Check, size and sweep, each written once for every kind of queue."""
