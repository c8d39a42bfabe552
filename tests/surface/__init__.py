"""What other programs may rely on, as each release had it."""
