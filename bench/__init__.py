"""Measurements of the running portal. docs/measurements.md has the method and the current figures."""
