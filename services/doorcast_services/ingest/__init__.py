"""Validates readings from Kafka and keeps them in Redis."""
