"""The engine for one queue or stations in series, which runs recursions on blocks of customers."""
