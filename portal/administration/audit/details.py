"""An entry's details in the reader's language. The log itself, and its export, keep the recorded names."""

from typing import Any

from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from portal.accounts.models import Role
from portal.catalogue.models import ReaderGrant
from portal.preservation.models import Notice

_NAMES = {
    "added": _("Added"),
    "address": _("Address"),
    "archive": _("Archive"),
    "archive_groups": _("Archive groups"),
    "ark": "ARK",
    "cause": _("Cause"),
    "changed": _("Changed"),
    "changes": _("Changes"),
    "code": _("Code"),
    "deposit": _("Deposit"),
    "destination": _("Destination"),
    "due": _("Due to be opened"),
    "email": _("E-mail address"),
    "ending": _("Cause"),
    "entries": _("Entries"),
    "event": _("Event"),
    "everybody": _("Every user of the archive in this fonds"),
    "field": _("Field"),
    "fields": _("Fields"),
    "file": _("File"),
    "filter": _("Search"),
    "fingerprint": _("SHA-256 fingerprint"),
    "form": _("Format"),
    "format": _("Format"),
    "granted": _("Granted"),
    "ground": _("Legal ground of closure"),
    "group": _("Group"),
    "identical": _("Identical"),
    "invited_by": _("Invited by"),
    "kind": _("Kind"),
    "list": _("List"),
    "metadata_only": _("Descriptions only, no files"),
    "method": _("Method"),
    "name": _("Name"),
    "offered": _("Offered"),
    "outcome": _("Outcome"),
    "parent": _("Parent series"),
    "part": _("Part"),
    "policy": _("Access policy"),
    "provider": _("Sign-in provider"),
    "provider_group": _("Group"),
    "reason": _("Reason"),
    "representations": _("Version"),
    "request": _("Request"),
    "restricted_records": _("Restricted records"),
    "retired": _("Retired"),
    "role": _("Role"),
    "schemes": _("Thesauri"),
    "secrets": _("Secrets"),
    "series": _("Series"),
    "service": _("Reference service"),
    "since": _("From"),
    "site_administrator": _("Site administrator"),
    "state": _("State"),
    "status": _("Status"),
    "subject": _("Issued to"),
    "template": _("Template"),
    "term": _("Term"),
    "text": _("Search"),
    "title": _("Title"),
    "until": _("Last day of access"),
    "url": _("Address"),
    "urn": "URN",
    "user": _("User name"),
    "value": _("Value"),
    "version": _("Version"),
    "vocabulary": _("Vocabulary"),
    "years": _("Closure period in years"),
}
_VALUES: dict[str, dict[str, Any]] = {
    "role": dict(Role.choices),
    "event": dict(Notice.Kind.choices),
    "ending": dict(ReaderGrant.Ending.choices),
    "method": {"password": _("Password")},
    "outcome": {"done": pgettext_lazy("step", "Done"), "unknown": _("Unknown")},
    "cause": {
        "wrong password": _("Wrong password"),
        "wrong code": _("Wrong code"),
        "unknown user": _("Unknown user"),
        "deactivated": _("Deactivated"),
        "restricted": _("Restricted access"),
        "not found": _("Not found"),
        "descriptions only": _("Descriptions only, no files"),
        "no answer": _("No answer"),
        "no role": _("No role in the fonds"),
    },
}


def in_words(name: str, value: Any) -> str:
    label = _NAMES.get(name, name)
    if value is True:
        return str(label)
    text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
    return f"{label}: {_VALUES.get(name, {}).get(text, text)}"
