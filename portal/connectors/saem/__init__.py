"""SAEM, a reference service: it supplies lists and ARKs, and is no archive."""
