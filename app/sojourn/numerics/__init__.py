"""Series, quadrature and root finding. Nothing here knows of queues."""
