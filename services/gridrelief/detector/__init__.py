"""The detector: readings and declarations in, shortage events out."""
