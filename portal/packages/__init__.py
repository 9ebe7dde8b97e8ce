"""Packages, vocabularies and the files inside them. Nothing here knows Django or any archive."""
