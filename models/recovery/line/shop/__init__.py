"""A faster search for a job shop: a line whose only choices are the orders of its machines and pools."""
