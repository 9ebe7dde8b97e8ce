"""Packages from other systems, and checksum lists. Nothing here ever opens an address that one of them names."""

from portal.packages.exchange.checksum_lists import is_checksum_list, read_checksum_list, sole_subject
from portal.packages.exchange.files import Files
from portal.packages.exchange.finding import (
    has_manifests_name,
    is_envelope,
    is_ordinary,
    is_package,
    may_be_manifest,
    read_source,
)
from portal.packages.exchange.packed import look_into
from portal.packages.exchange.source import UNREAD, Claim, Finding, Item, Source
from portal.packages.exchange.verifying import confirmations, judge, verify

__all__ = [
    "UNREAD",
    "Claim",
    "Files",
    "Finding",
    "Item",
    "Source",
    "confirmations",
    "has_manifests_name",
    "is_checksum_list",
    "is_envelope",
    "is_ordinary",
    "is_package",
    "judge",
    "look_into",
    "may_be_manifest",
    "read_checksum_list",
    "read_source",
    "sole_subject",
    "verify",
]
