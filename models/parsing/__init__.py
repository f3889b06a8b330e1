"""Times, numbers, units and names, as people and their systems write them."""
