"""What measurements show about the real system.

sampling/        the laws that a sample leaves possible
service_times/   the service times behind a log that was written under load
"""
