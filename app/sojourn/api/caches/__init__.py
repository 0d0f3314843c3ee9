"""Answers that need not be computed again: `memory` in this process, and `shared` through Redis."""
