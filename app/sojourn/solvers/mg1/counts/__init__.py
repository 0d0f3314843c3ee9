"""The number in the system and in the queue."""
