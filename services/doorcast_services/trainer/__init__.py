"""Trains models, and promotes those that earn it."""
