"""Judges counts against their forecast and keeps track of alert episodes."""
