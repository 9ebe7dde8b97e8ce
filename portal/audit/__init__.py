"""Who did what, in an append-only log."""
