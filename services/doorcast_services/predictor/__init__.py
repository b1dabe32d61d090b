"""Publishes forecasts and alerts. Never imports TensorFlow."""
