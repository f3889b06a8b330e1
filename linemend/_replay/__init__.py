"""Replay recordings through the embedded runner, and tell the result."""
