"""The places in which an OCFL root can lie. `bucket` needs an optional library, so it is imported on demand."""

from portal.vault.stores.base import Readable, Store
from portal.vault.stores.folder import Folder, WritableFolder

__all__ = ["Folder", "Readable", "Store", "WritableFolder"]
