"""Reads the files that users bring, and writes the ones they take away."""
