"""Fits models. The only package that imports TensorFlow."""
