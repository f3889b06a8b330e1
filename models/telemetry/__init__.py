"""Events, and how a plant's records become them."""
