"""From sums over batches to figures with 95% intervals, for every engine."""
