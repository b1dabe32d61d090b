"""The parts of the published methods that are needed to serve them."""
