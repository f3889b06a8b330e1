"""The line, its live state and the recovery solvers. No Kafka. Private: import from `linemend`."""
