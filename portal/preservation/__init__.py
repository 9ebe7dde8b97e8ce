"""Whether the records are safe: what the vault reports, what the archives lack, backups, and who is told."""
