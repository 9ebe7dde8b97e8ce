"""Readers ask for records that they cannot see, and archivists grant or refuse them."""
