"""Who runs, when not every PC should."""
