"""From the plant's topics to the line log."""
