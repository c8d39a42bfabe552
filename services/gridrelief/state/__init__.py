"""What the services store and tell one another, and its translation into the model."""
