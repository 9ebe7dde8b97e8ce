"""DIMAG, the German state archives' repository: SOAP for orders, and an SFTP loading ramp for files."""
