"""What is to be computed, as frozen data."""
