"""Makes forecasts with models that are already trained. Never imports TensorFlow."""
