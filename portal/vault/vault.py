"""The vault's parts, put together over one folder."""

from portal.vault.configuration import Configuration
from portal.vault.copies import Copy, OwnCopy
from portal.vault.enrolment import Enrolment
from portal.vault.faults import Away
from portal.vault.fixity import Fixity
from portal.vault.home import Home
from portal.vault.index import Index
from portal.vault.ledger import Ledger
from portal.vault.mending import Mender
from portal.vault.registry import Registry
from portal.vault.replicas import Replica, locations
from portal.vault.replicas.papers import Papers
from portal.vault.replicas.replication import Replication
from portal.vault.storage import Storage

SERVED_WITH = "replicas"


class Vault:
    """What commands need too. Any number of processes may hold one. It raises `Away` for a folder that has gone."""

    def __init__(self, configuration: Configuration, *, is_recovery: bool = False) -> None:
        self.configuration = configuration
        self.home = home = Home(configuration.folder, configuration.mark, is_recovery)
        self.storage = Storage(home.storage)
        if not is_recovery:
            self._open()
        self.registry = Registry(configuration)
        self.ledger = Ledger(home)
        self.own = OwnCopy(home, self.ledger, self.storage)
        places = dict.fromkeys(map(locations.normalised, configuration.replicas))
        self.replicas: list[Replica] = []
        self.replicas += [Replica(place, home, self.ledger, self.replicas) for place in places]
        self.copies: list[Copy] = [self.own, *self.replicas]
        self.enrolment = Enrolment(self.own.store, self.ledger)
        self.index = Index(home.path / "index.sqlite3", self.storage, self.enrolment, configuration.zone)
        self.mender = Mender(self.ledger, self.enrolment, self.index, self.own, self.replicas)
        self.papers = Papers(configuration, self.registry)
        self.replication = Replication(self.ledger, self.enrolment, self.papers, self.mender)
        self.fixity = Fixity(self.ledger, self.index, self.registry, self.own, self.mender, self.replication)

    @property
    def unasked(self) -> list[str]:
        """The replicas that it was last served with, and that this process was not told of."""
        served = self.own.notes.read(SERVED_WITH, tuple[str, ...]) or ()
        return [place for place in served if all(replica.name != place for replica in self.replicas)]

    def _open(self) -> None:
        if self.home.is_gone:
            raise Away(self.home.absence)
        if not self.home.ledger.exists():
            self.home.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.storage.create()
        self.home.remember()
