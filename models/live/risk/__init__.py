"""How likely each window is to break: the floor's habits, and futures sampled with them."""
