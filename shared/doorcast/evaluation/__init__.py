"""Scores forecasts against what really happened."""
