from portal.deposit.models.batches import Batch
from portal.deposit.models.deposits import Deposit, DepositQuerySet, Event
from portal.deposit.models.files import DepositFile, Upload

__all__ = ["Batch", "Deposit", "DepositFile", "DepositQuerySet", "Event", "Upload"]
