"""Redis, Kafka and files."""
