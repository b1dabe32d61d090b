"""Fits the published methods."""
