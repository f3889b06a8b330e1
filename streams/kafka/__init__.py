"""The Kafka runner, and the clients that feed and record its topics."""
