"""The two runners, Kafka and embedded, and what they share. Private: import from `linemend`."""
