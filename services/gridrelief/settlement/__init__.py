"""Baselines, relief and payment. No I/O and no clock: the same inputs give the same result."""
