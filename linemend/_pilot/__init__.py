"""What a pilot asks of a recording: its input, the back-test's findings in words, and as JSON."""
