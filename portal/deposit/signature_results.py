"""What the archive made of a deposit's signatures. Its protocol has one word, "invalid", for very different things."""

from collections.abc import Iterable
from typing import Any

from django.conf import settings
from django.utils import translation

from portal.packages.messages import Message
from portal.packages.signatures.results import UNREADABLE, Standing
from portal.packages.signatures.verdicts import SignatureVerdict

# The gravest first.
WARNINGS = {
    "invalid": Message("The archive kept it, but found signatures in it that are not valid."),
    "unchecked": Message("The archive kept it, but could not check some of its signatures."),
    "untrusted": Message("The archive kept it. Its signatures are intact, but the archive does not trust them all."),
    "list-missing": Message(
        "The archive kept it. Its signatures are intact, but a trusted list was missing when they were checked."
    ),
    "unknown-authority": Message("The archive kept it. Its signatures are intact, from an unknown authority."),
}


def meaning(own: list[dict[str, Any]], *, built_in: bool) -> str:
    """Of "invalid", given the portal's own verdicts on the file. Another archive may have reasons that we lack."""
    if not own or any(one["integrity"] == "broken" or one["reason"] == UNREADABLE.to_json() for one in own):
        return "invalid"
    if any(one["integrity"] != "intact" for one in own):
        return "unchecked" if built_in else "invalid"
    standings = {one.get("standing") for one in own if not one["trusted"]}
    if not standings and not built_in:
        return "invalid"
    if built_in and standings == {Standing.LIST_MISSING}:
        return "list-missing"
    return "unknown-authority" if built_in and standings == {Standing.UNKNOWN_AUTHORITY} else "untrusted"


def agrees(theirs: dict[str, str], own: list[SignatureVerdict]) -> bool:
    """The protocol gives a reason only as text, in the archive's language."""
    if "reason" not in theirs:
        return bool(own) and all(one.is_valid for one in own)
    for language in ("en", settings.LANGUAGE_CODE):
        with translation.override(language):
            if any(str(one.reason) == theirs["reason"] for one in own):
                return True
    return False


def gravest(results: Iterable[str]) -> str:
    found = set(results)
    return next((result for result in WARNINGS if result in found), "invalid")
