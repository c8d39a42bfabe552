"""A simulated utility: the real rules, on a virtual clock, against a plant that misbehaves."""
