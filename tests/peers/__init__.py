"""Other people's implementations of each protocol, run as programs of their own."""
