"""What `gridrelief init` writes."""
