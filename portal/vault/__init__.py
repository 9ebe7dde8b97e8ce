"""The built-in archive. It runs in its own process and speaks the iArxiu protocol."""
