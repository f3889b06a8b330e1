"""How to reach Kafka, and the topics that linemend needs there."""
