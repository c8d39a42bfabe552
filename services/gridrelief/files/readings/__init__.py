"""A recorded feed."""
