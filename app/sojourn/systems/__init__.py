"""What is asked and answered. There are no algorithms here."""
