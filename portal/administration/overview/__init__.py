"""The dashboard: what needs an administrator's attention."""
