"""Plans over a range of weights or shortages."""
