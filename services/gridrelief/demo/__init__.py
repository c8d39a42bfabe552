"""A synthetic shortage, played through the real services to simulated gateways."""
