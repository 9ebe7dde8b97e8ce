"""The background steps that take a submitted deposit into the archive exactly once."""
