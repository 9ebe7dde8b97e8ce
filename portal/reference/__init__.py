"""Series, producers, controlled terms and ARKs."""
