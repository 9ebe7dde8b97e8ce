"""A package's description, kept briefly so that its pages and files need not fetch it again."""

import hashlib
from dataclasses import replace

from django.core.cache import cache

from portal.accounts.access import Access
from portal.connectors.errors import ConnectorError, NotFound
from portal.packages.text import clean
from portal.packages.tree import File, Package
from portal.retrieval.jobs import report_damage
from portal.retrieval.models import DAMAGED

KEEP_SECONDS = 300
MAX_ID_LENGTH = 300


def describe(access: Access, package_id: str, *, afresh: bool = False) -> Package:
    check_id(package_id)
    key = f"package:{access.fingerprint}:{hashlib.sha256(package_id.encode()).hexdigest()}"
    package = None if afresh else cache.get(key)
    if package is None:
        try:
            described = access.archive.describe(access.identity, package_id, access.fonds.vocabularies)
        except ConnectorError as error:
            cache.delete(key)
            if error.code == DAMAGED:
                report_damage(access, package_id, "", error.detail)
            raise
        package = replace(described, id=package_id, source=None)
        cache.set(key, package, KEEP_SECONDS)
    return package


def check_id(package_id: str) -> None:
    if not 0 < len(package_id) <= MAX_ID_LENGTH or clean(package_id) != package_id:
        raise NotFound


def checksum_of(file: File) -> tuple[str, str]:
    """The algorithm and digest that a file is checked by, both empty if the archive recorded none."""
    algorithm = next((name for name in ("sha1", "sha256", "sha512", "sha384", "md5") if name in file.checksums), "")
    return algorithm, file.checksums.get(algorithm, "")
