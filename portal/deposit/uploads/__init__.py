"""Bytes on their way from a browser into a draft."""
