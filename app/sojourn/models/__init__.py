"""The kinds: request schemas, the stability check, the choice of solver and the answers."""
