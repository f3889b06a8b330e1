"""Schedule recovery for semiconductor packaging lines."""
