"""What `solve`, `sweep` and `replay` read, print and draw."""
