from django.dispatch import Signal

roles_taken = Signal()
"""Sent at the end of a transaction that may have left somebody without a role in a fonds."""
