"""Measurements, each beside a floor or a peer from the same run. `make bench` runs the speed ones."""
