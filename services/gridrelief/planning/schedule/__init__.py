"""A schedule, written out and drawn."""
