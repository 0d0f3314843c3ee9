"""What the service says of itself: `logs`, as JSON lines, and `metrics`, for Prometheus."""
