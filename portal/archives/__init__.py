"""Connections, certificates, organisations, fonds and templates."""
