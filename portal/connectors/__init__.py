"""Clients of archives and reference services. Nothing here knows Django."""
