"""Turns raw counts into a history that a model can learn from."""
