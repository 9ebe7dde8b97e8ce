"""The vault's parts, put together over one folder."""

from portal.vault.configuration import Configuration
from portal.vault.fixity import Fixity
from portal.vault.index import Index
from portal.vault.registry import Registry
from portal.vault.storage import Storage


class Vault:
    """What commands need too. Any number of processes may hold one."""

    def __init__(self, configuration: Configuration) -> None:
        folder = configuration.folder
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.configuration = configuration
        self.registry = Registry(configuration)
        self.storage = Storage(folder / "storage")
        self.storage.create()
        self.index = Index(folder / "index.sqlite3", self.storage, configuration.zone)
        self.fixity = Fixity(folder / "fixity.json", self.storage, self.index)
