"""Arrivals in batches."""
