"""A stand-in for a SAEM service, over real HTTP, with the habits of the real one."""

from tests.support.saem.server import DROP, SECRET, TOKEN, Reply, running_saem

__all__ = ["DROP", "SECRET", "TOKEN", "Reply", "running_saem"]
