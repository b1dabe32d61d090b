"""Runs Kafka, Redis and the services on this machine."""
