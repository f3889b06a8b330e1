"""Run a recorded period again: the luck comes from the recording, and each strategy makes the choices."""
