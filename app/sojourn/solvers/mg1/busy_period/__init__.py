"""The busy period: its length, and the number served in it."""
