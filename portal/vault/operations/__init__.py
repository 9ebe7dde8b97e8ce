"""The SOAP operations, one module a service."""
