"""One replica: whether it is there, whether it is this vault's, and how far it has been brought."""

import logging
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

from portal.packages.messages import Message
from portal.vault import disk, layout
from portal.vault.copies import Copy
from portal.vault.faults import Away
from portal.vault.home import Home
from portal.vault.inspection import find_inventory
from portal.vault.ledger import Holding, Ledger, Mark
from portal.vault.ledger.facts import is_unique
from portal.vault.replicas import envelopes, locations, pages
from portal.vault.replicas.locations import SIDE
from portal.vault.stores import Readable, Store
from portal.vault.stores.folder import INCOMING, unusable

logger = logging.getLogger(__name__)

MARKER = f"{SIDE}/replica.json"
_SAMPLE = 20


@dataclass(frozen=True)
class Progress:
    replica: str = ""
    """The id in its marker. Another disk in the same place has another."""
    theirs: Mark = Mark()  # noqa: RUF009
    """The end of its own ledger."""
    sent: Mark = Mark()  # noqa: RUF009
    """Its ledger has the vault's facts up to here."""
    copied: Mark = Mark()  # noqa: RUF009
    """And it has their packages up to here, but for those with a finding."""
    papers: tuple[str, ...] = ()
    """The paths of the registry, certificate and key that it was given."""


@dataclass(frozen=True)
class Contact:
    """How the last attempt to use it went."""

    answers: bool = True
    problem: Message | None = None
    since: datetime | None = None
    free_bytes: int | None = None
    shares_disk: bool = False


class Replica(Copy):
    """Its name is its location."""

    def __init__(self, name: str, home: Home, ledger: Ledger, replicas: Sequence["Replica"]) -> None:
        """`replicas` are all of the vault's, this one included."""
        super().__init__(name, home, ledger)
        self._replicas = replicas

    @cached_property
    def store(self) -> Store:
        return locations.open_store(self.name, self.home.path, self.notes.folder / "root.lock")

    @property
    def progress(self) -> Progress:
        return self.notes.read("progress", Progress) or Progress()

    @progress.setter
    def progress(self, progress: Progress) -> None:
        self.notes.write("progress", progress)

    @property
    def contact(self) -> Contact:
        return self.notes.read("contact", Contact) or Contact()

    @property
    def has_other_passphrase(self) -> bool:
        return bool(self.notes.read("other-passphrase", bool))

    @has_other_passphrase.setter
    def has_other_passphrase(self, differs: bool) -> None:
        if differs != self.has_other_passphrase:
            self.notes.write("other-passphrase", differs)

    @property
    def seems_away(self) -> bool:
        return not self.contact.answers

    def filled_to(self) -> int:
        return self.ledger.read().position_of(self.progress.copied)

    def holds(self, package: str) -> bool:
        """As far as is known. It was read back when it was copied."""
        return self.should_hold(package) and not (self.findings.get(package) or self.seems_away)

    def place(self, holding: Holding) -> str:
        return f"{self.name.partition('?')[0]}/{layout.object_folder(holding.object)}"

    def marker_id(self) -> str:
        """Empty unless it has an intact marker with this vault's id."""
        marker = envelopes.unwrap(self.store.content(MARKER))
        return marker["replica"] if marker and marker["vault"] in self.ledger.read().vault_ids else ""

    def require(self) -> None:
        if self.marker_id():
            return
        if not is_empty(self.store):
            if not self._is_kin():
                raise Away(self._whose())
        elif self._was_replica():
            message = Message(
                "%(place)s was a replica, and is now empty or absent. Mount its disk. If it was replaced with an "
                "empty one, run `tramesa vault replicate --anew %(place)s`.",
                place=self.name,
            )
            raise Away(message)
        else:
            self._require_parent()
            raise Away(Message("Nothing has been copied to %(place)s yet.", place=self.name))

    def begin_if_new(self, *, anew: bool = False) -> None:
        """A place that has ever been a replica is begun again only at an operator's word."""
        if (anew or not self._was_replica()) and is_empty(self.store):
            with self.changing():
                if is_empty(self.store):
                    self.mark_anew()

    def mark_anew(self) -> None:
        self._require_parent()
        if not locations.is_bucket(self.name):
            disk.make_folder(Path(self.name, SIDE))
        marker = {"vault": min(self.ledger.read().vault_ids), "replica": secrets.token_hex(16)}
        self.replace(MARKER, envelopes.wrap(marker))

    @contextmanager
    def in_use(self, *, begin: bool = False, anew: bool = False) -> Iterator[None]:
        """Keeps how it went, for the preservation page and for repairs in search of a source."""
        answers = False
        try:
            self._require_apart()
            if begin:
                self.begin_if_new(anew=anew)
            self.require()
            answers = True
            if self.seems_away:
                self.succeeded()
            yield
        except Away as error:
            self._failed(error, answers)
            raise
        except OSError as error:
            if not str(error.filename).startswith(self.name):
                raise
            self._failed(away := unusable(self.name, error), answers)
            raise away from error

    def succeeded(self) -> None:
        if locations.is_bucket(self.name):
            self._keep(Contact())
            return
        shares_disk = Path(self.name).stat().st_dev == self.home.path.stat().st_dev
        self._keep(Contact(free_bytes=shutil.disk_usage(self.name).free, shares_disk=shares_disk))

    def _failed(self, error: Away, answers: bool) -> None:
        before = self.contact
        self._keep(replace(before, answers=answers, problem=error.message, since=before.since or datetime.now(UTC)))
        if before.problem != error.message:
            logger.warning("%s", error)

    def _keep(self, contact: Contact) -> None:
        if contact != self.notes.read("contact", Contact):
            self.notes.write("contact", contact)

    def _was_replica(self) -> bool:
        """Either may have been lost: the notes in a restore, or the ledger's line to damage."""
        return self.name in self.ledger.read().replicas or bool(self.progress.replica)

    def _require_apart(self) -> None:
        """Of two names for one place, the first counts. No replica is begun inside another."""
        if (site := locations.site(self.name, follow_links=True)) != self._last_site():
            self.notes.write("site", site)
        for number, other in enumerate(self._replicas):
            is_twin = site == (theirs := other._last_site()) and number < self._replicas.index(self)
            if is_twin or (site != theirs and site.startswith(theirs) and not self._was_replica()):
                message = Message(
                    "%(place)s is no further copy: it is the same place as %(other)s, or lies inside it.",
                    place=self.name,
                    other=other.name,
                )
                raise Away(message)

    def _last_site(self) -> str:
        """From its notes, as following the links of a replica that hangs would hold up the others."""
        return self.notes.read("site", str) or locations.site(self.name, follow_links=False)

    def _require_parent(self) -> None:
        """Only a replica's own folder is ever made. A missing one above it is likely on a disk that is not mounted."""
        if not locations.is_bucket(self.name) and not (parent := Path(self.name).parent).is_dir():
            raise Away(Message("There is no folder %(name)s. Make it, or mount its disk.", name=parent))

    def _is_kin(self) -> bool:
        """A marker or a ledger may be lost. A fact or a package in common still proves a common past."""
        listed = self.ledger.read()
        if any(fact in listed for fact in pages.read(self.store, most_pages=1).facts if is_unique(fact)):
            return True
        known = [holding for holding in listed.expected() if holding.inventories]
        return any(find_inventory(self.store, holding) for holding in known[:_SAMPLE])

    def _whose(self) -> Message:
        if self.store.content(MARKER) is None and not self.store.object_ids():
            return Message("%(place)s holds other files. A replica needs an empty folder or prefix.", place=self.name)
        return Message(
            "%(place)s is a copy of another vault, and is left alone. If this vault is empty and should be that one, "
            "run `tramesa vault recover %(place)s`.",
            place=self.name,
        )


def is_empty(store: Readable) -> bool:
    return all(path.endswith("/") or path.startswith(f"{SIDE}/{INCOMING}") for path in store.walk())
