"""A settlement as people read it, and the folder in which issued ones are kept."""
