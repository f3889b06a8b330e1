"""Deployment files and the local Kafka launcher."""
