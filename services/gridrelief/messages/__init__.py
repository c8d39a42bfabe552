"""The public wire contract: what a feed or a gateway sends and receives."""
