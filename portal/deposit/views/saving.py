"""Saves what was typed in the builder or on a file's page."""

from django.contrib import messages
from django.http import HttpRequest, QueryDict
from django.utils.translation import gettext as _

from portal.accounts.access import Access
from portal.deposit.drafting import drafts
from portal.deposit.drafting.edits import Edits
from portal.deposit.forms import OptionsForm
from portal.deposit.models import Deposit
from portal.deposit.views.shared import is_number, number_in
from portal.packages.messages import Message

_OPTIONS = {
    "preservation": Message("Preserve the evidence of signatures"),
    "content_types": Message("If the archive detects another file type"),
}


def save(request: HttpRequest, access: Access, deposit: Deposit, data: QueryDict) -> int:
    """Returns the version that the user has now seen: the new one, unless somebody else's change came between."""
    edits = Edits(data, seen := number_in(data, "version"), is_late=request.method == "GET")
    edited = [name for name in data if edits.text(name) is not None]
    prefixes = {name.partition("-")[0] for name in edited if "-" in name}
    file_ids = [int(number) for prefix in prefixes if is_number(number := prefix.removeprefix("file"))]
    options = OptionsForm({name: data[name] for name in edited}).chosen() if access.may_review else {}
    if not (file_ids or options or "root" in prefixes or "reply" in edited):
        return seen
    with drafts.editing(access, deposit) as draft:
        for name, value in options.items():
            draft.set_option(name, value, _OPTIONS[name])
        if not deposit.ready:
            draft.describe(edits.of(deposit, draft.describer, "root"))
        if describer := draft.document_describer:
            documents = deposit.files.only("values", "origins", "deposit_id").in_bulk(file_ids)
            draft.describe_documents({pk: edits.of(file, describer, f"file{pk}") for pk, file in documents.items()})
        if (reply := edits.text("reply")) is not None:
            draft.answer(reply)
    tell_if_outdated(request, edits)
    return deposit.version if deposit.version == seen + 1 else seen


def tell_if_outdated(request: HttpRequest, edits: Edits) -> None:
    if edits.was_outdated:
        messages.warning(request, _("It was restricted after you opened that page, and it stays restricted."))
