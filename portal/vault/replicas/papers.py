"""What a recovery needs besides the packages and the ledger: the registry, the owner's certificate and the key."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from cryptography import x509

from portal.connectors.preservation import OWN_COPY
from portal.packages.keys import KeyPair
from portal.vault.configuration import Configuration
from portal.vault.ledger import Event, Kind
from portal.vault.registry import Registry
from portal.vault.replicas import envelopes, keys
from portal.vault.replicas.locations import SIDE
from portal.vault.replicas.replica import Replica
from portal.vault.stores.base import shelf

REGISTRY = f"{SIDE}/registry.json"
OWNER = f"{SIDE}/owner.json"


class Papers:
    def __init__(self, configuration: Configuration, registry: Registry) -> None:
        self._folder = configuration.folder
        self._passphrase = configuration.passphrase
        self._registry = registry
        self._sent: dict[str, list[object]] = {}
        self.is_passphrase_new = False

    def have_changed(self, replica: Replica) -> bool:
        return self._sent.get(replica.name) != self._stamps()

    def damaged(self, replica: Replica, paths: Iterable[str]) -> list[str]:
        return [path for path in paths if not envelopes.unwrap(replica.store.content(path))]

    def exchange(self, replica: Replica) -> tuple[str, ...]:
        """Returns the paths of those that the replica then has. One that is damaged in the vault is not sent."""
        stamps, sent = self._stamps(), []
        if self.take_registry(replica):
            replica.ledger.add([Event(Kind.REPAIRED, copy=OWN_COPY, by=replica.name)])
        for path, ours in ((REGISTRY, self._registry.content()), (OWNER, self._owner())):
            theirs = envelopes.unwrap(replica.store.content(path))
            if ours and ours != theirs:
                _write(replica, path, envelopes.wrap(ours), is_update=bool(theirs))
            sent += [path] if ours or theirs else []
        if self._passphrase and (pair := keys.own_key(self._folder / "seal.json")):
            sent.append(self._send_key(replica, pair))
        self._sent[replica.name] = stamps
        return tuple(sent)

    def take_registry(self, replica: Replica) -> bool:
        """Whether the replica knew better."""
        theirs = envelopes.unwrap(replica.store.content(REGISTRY))
        return theirs is not None and self._registry.merge(theirs, self._folder / shelf("own-files") / "registry.json")

    def _send_key(self, replica: Replica, pair: KeyPair) -> str:
        """A passphrase that does not open the key there may be a typing mistake, so it replaces nothing unasked."""
        theirs = envelopes.unwrap(replica.store.content(path := keys.path_of(pair)))
        is_open = bool(theirs and keys.decrypt(theirs, self._passphrase))
        if not is_open and (self.is_passphrase_new or not theirs):
            _write(replica, path, keys.encrypt(pair, self._passphrase), is_update=bool(theirs))
            is_open = True
        replica.has_other_passphrase = not is_open
        return path

    def _owner(self) -> dict[str, str] | None:
        with suppress(OSError, ValueError):
            pem = (self._folder / "owner.pem").read_text()
            x509.load_pem_x509_certificates(pem.encode())
            return {"pem": pem}
        return None

    def _stamps(self) -> list[object]:
        return [_stamp(self._folder / name) for name in ("registry.json", "owner.pem", "seal.json")]


def _write(replica: Replica, path: str, content: bytes, *, is_update: bool) -> None:
    """Damaged bytes are kept. An earlier state is not: a passphrase may have been changed because it got out."""
    if is_update:
        replica.store.put_bytes(path, content)
    else:
        replica.replace(path, content)


def _stamp(path: Path) -> object:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_mtime_ns
