"""On one machine, a command can mend from the files that the portal has not yet let go."""

from collections.abc import Iterator
from contextlib import suppress

from django.db import DatabaseError

from portal.deposit.models import DepositFile
from portal.vault import disk
from portal.vault.repair import Spare


def spare_for(package_id: str) -> Spare:
    def content(sha256: str) -> Iterator[bytes]:
        kept = DepositFile.objects.filter(deposit__package_id=package_id, deposit__purged_at=None)
        with suppress(DatabaseError):  # The vault's own machine has no portal.
            if file := kept.filter(checksums__sha256=sha256).first():
                with file.open() as stream:
                    yield from disk.chunks(stream)

    return Spare(Spare.PORTAL, content)
