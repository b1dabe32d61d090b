"""What the predictor decides about one store, apart from any I/O."""
