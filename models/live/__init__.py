"""What is known of a running line, and the rules that act on it."""
