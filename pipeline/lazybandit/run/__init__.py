"""Plan a sweep, and have workers compute it."""
