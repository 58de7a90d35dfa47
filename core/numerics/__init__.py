"""Compiling kernels, and the small numerical tools that they share."""
