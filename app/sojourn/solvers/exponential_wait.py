from sojourn.variables.exponential_wait import NO_WAIT

__all__ = ["NO_WAIT"]
