"""Generated lines."""
