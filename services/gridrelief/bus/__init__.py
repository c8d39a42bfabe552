"""The only Redis plumbing: keys, connections, safe consuming and atomic publishing."""
