"""Revenue meters' files."""
