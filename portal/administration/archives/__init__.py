"""Pages for connections, certificates, fonds and templates."""
