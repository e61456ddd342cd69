"""The report on the conjecture, which `make conjecture` writes."""
