"""The ledger says what should exist. It is append-only and hash-chained, and holds no description."""

from portal.vault.ledger.chain import Chain, Mark
from portal.vault.ledger.contents import Contents
from portal.vault.ledger.facts import Event, Fact, Holding, Kind, Ruled
from portal.vault.ledger.file import Ledger

__all__ = ["Chain", "Contents", "Event", "Fact", "Holding", "Kind", "Ledger", "Mark", "Ruled"]
