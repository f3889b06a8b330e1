"""Making a line's tables and messages durable."""
