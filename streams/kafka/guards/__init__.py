"""Every workaround for Faust and the Kafka clients. Nothing else touches their private parts."""
