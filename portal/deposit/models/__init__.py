from portal.deposit.models.batches import Batch
from portal.deposit.models.deposits import Deposit, Event
from portal.deposit.models.described import Described
from portal.deposit.models.files import DepositFile, RemovedFile
from portal.deposit.models.querysets import DepositQuerySet
from portal.deposit.models.reminders import Reminder
from portal.deposit.models.uploads import Omission, Upload, UploadQuerySet

__all__ = [
    "Batch",
    "Deposit",
    "DepositFile",
    "DepositQuerySet",
    "Described",
    "Event",
    "Omission",
    "Reminder",
    "RemovedFile",
    "Upload",
    "UploadQuerySet",
]
