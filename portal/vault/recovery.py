"""Rebuilds a lost vault from a replica, which it only reads. It can be run again after any interruption."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace

from portal.connectors.preservation import OWN_COPY
from portal.packages.errors import InputError
from portal.packages.keys import KeyPair
from portal.packages.messages import Message
from portal.vault import disk
from portal.vault.configuration import Configuration
from portal.vault.enrolment import describe
from portal.vault.findings import Finding
from portal.vault.home import Home
from portal.vault.inspection import examine
from portal.vault.ledger import Event, Holding, Kind, Ledger
from portal.vault.ledger.facts import is_unique
from portal.vault.registry import Fonds
from portal.vault.repair import Repair
from portal.vault.replicas import Replica, envelopes, keys, pages
from portal.vault.replicas.papers import OWNER
from portal.vault.storage import Storage
from portal.vault.stores import Readable
from portal.vault.vault import Vault


@dataclass(frozen=True)
class Recovered:
    vault: Vault
    packages: int
    findings: list[Finding]
    has_key: bool


def recover(
    configuration: Configuration, location: str, ask_passphrase: Callable[[], str], progress: Callable[[int, int], None]
) -> Recovered:
    """The other replicas of the configuration are asked for whatever this one lacks."""
    vault = Vault(replace(configuration, replicas=(location, *configuration.replicas)), is_recovery=True)
    home, source = vault.home, vault.replicas[0]
    _require_empty(home, source)
    key = _key(source.store, lambda: configuration.passphrase or ask_passphrase())
    _make_folder(home)
    with disk.locked(home.path / "recovering.lock"):
        _require_empty(home, source)
        disk.write(home.recovering, [source.name.encode()])
        vault.storage.create()
        vault.replication.learn(source)
        vault.index.take_stock()
        _take_papers(vault, source, key)
        holdings = vault.ledger.read().expected()
        for done, holding in enumerate(holdings):
            progress(done, len(holdings))
            _fetch(vault, source, holding)
        vault.index.rebuild()
        vault.ledger.add([Event(Kind.RECOVERED, copy=OWN_COPY, by=source.name, count=len(holdings))])
        recovered = Recovered(vault, len(holdings), vault.own.findings.all(), key is not None)
        home.remember()
        home.recovering.unlink()
        disk.sync(home.path)
    return recovered


def start_empty(configuration: Configuration) -> None:
    """The way on when nothing is left to recover from."""
    home = Home(configuration.folder, configuration.mark)
    if home.ledger.exists() or home.storage.exists():
        raise InputError("vault-exists", Message("%(folder)s already holds a vault.", folder=home.path))
    _make_folder(home)
    Storage(home.storage).create()
    home.recovering.unlink(missing_ok=True)


def _make_folder(home: Home) -> None:
    target = home.path.resolve()
    if not target.parent.is_dir():
        message = Message("There is no folder %(name)s. Make it, or mount its disk.", name=target.parent)
        raise InputError("no-such-folder", message)
    target.mkdir(mode=0o700, exist_ok=True)


def _require_empty(home: Home, source: Replica) -> None:
    """A vault that holds no package counts as empty: a new machine makes one at its first start."""
    theirs, objects = pages.read(source.store), source.store.object_ids()
    if not (theirs.facts or objects):
        message = Message("There is no replica in %(place)s. Check the address, or mount its disk.", place=source.name)
        raise InputError("no-replica", message)
    if home.holds_vault and Storage(home.storage).object_ids():
        message = Message(
            "%(folder)s already holds records. To fetch what it lacks, run `tramesa vault verify --repair`.",
            folder=home.path,
        )
        raise InputError("recover-not-empty", message)
    if home.ledger.exists():
        ours = Ledger(replace(home, is_recovery=home.recovering.exists())).read()
        facts = theirs.facts or (describe(source.store, object_id) for object_id in objects)
        is_same_vault = any(fact in ours for fact in facts if is_unique(fact))
        if ours.has_packages and not is_same_vault:
            message = Message(
                "%(place)s is not a copy of the vault in %(folder)s.", place=source.name, folder=home.path
            )
            raise InputError("recover-other-vault", message)


def _key(store: Readable, ask_passphrase: Callable[[], str]) -> KeyPair | None:
    if not (held := keys.held(store)) or not (passphrase := ask_passphrase()):
        return None
    if pair := next(filter(None, (keys.decrypt(content, passphrase) for content in held)), None):
        return pair
    message = Message(
        "The passphrase does not open the vault's key. To recover the records without the key, leave it empty."
    )
    raise InputError("passphrase-wrong", message)


def _take_papers(vault: Vault, source: Replica, key: KeyPair | None) -> None:
    vault.papers.take_registry(source)
    # Without the registry, a fonds comes back with no grants, which opens nothing that was closed.
    for fonds in {holding.fonds for holding in vault.ledger.read().expected()} - {""}:
        vault.registry.create_fonds(Fonds.parse(fonds))
    if not vault.home.owner.exists() and (owner := envelopes.unwrap(source.store.content(OWNER))):
        disk.write(vault.home.owner, [owner["pem"].encode()])
    if key:
        disk.write(vault.home.path / "seal.json", [json.dumps(asdict(key)).encode()])


def _fetch(vault: Vault, source: Replica, holding: Holding) -> None:
    """A plain copy is no repair, and gets no event. What that leaves wrong is handled like any damage."""
    own = vault.own
    with own.changing():
        if (found := examine(own.store, holding)).is_absent:
            found = Repair(own.store, holding, [source]).run(found, whole_or_nothing=True)
    if not found.is_whole or own.findings.get(holding.package):
        source.require()
        vault.mender.mend(own, holding.package)
