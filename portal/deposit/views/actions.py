"""The builder is one form. Whichever button is pressed, what was typed is saved first."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from django.contrib import messages
from django.http import Http404, HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, redirect
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_depositors
from portal.deposit import workflow
from portal.deposit.drafting import drafts, files
from portal.deposit.forms import OptionsForm, posted
from portal.deposit.models import Deposit, DepositFile
from portal.deposit.views.pages import refreshed
from portal.deposit.views.shared import deposit_of, is_number, telling_refusals


class Press(NamedTuple):
    request: Request
    access: Access
    deposit: Deposit
    version: int
    argument: str


@require_POST
@for_depositors
def autosave(request: Request, access: Access, pk: int) -> HttpResponse:
    deposit = deposit_of(access, pk)
    try:
        version = _save(access, deposit, request.POST)
    except drafts.Frozen:
        version = _seen_version(request.POST)
    return refreshed(request, access, deposit_of(access, pk), version=version)


@require_POST
@for_depositors
def act(request: Request, access: Access, pk: int) -> HttpResponse:
    deposit = deposit_of(access, pk)
    name, _colon, argument = request.POST.get("action", "save").partition(":")
    if name not in _ACTIONS:
        raise Http404
    with telling_refusals(request):
        if name == "send" and not deposit.is_open:
            return redirect(deposit)  # A second click.
        version = _save(access, deposit, request.POST)
        if response := _ACTIONS[name](Press(request, access, deposit, version, argument)):
            return response
    view = QueryDict(mutable=True)
    view.update({key: request.POST[key] for key in ("page", "column") if request.POST.get(key)})
    place = f"#file-{argument}" if name in ("up", "down") else "#files" if name in ("all", "remove", "column") else ""
    return redirect(deposit.get_absolute_url() + (f"?{view.urlencode()}" if view else "") + place)


def _seen_version(data: QueryDict) -> int:
    return int(text) if is_number(text := str(data.get("version", ""))) else 0


def _save(access: Access, deposit: Deposit, data: QueryDict) -> int:
    """Returns the version that the user has now seen: the new one, unless somebody else's change came between."""
    seen = _seen_version(data)
    by_file: dict[int, dict[str, str]] = defaultdict(dict)
    for key in data:
        number = key.partition("-")[0].removeprefix("file")
        if key.startswith("file") and is_number(number):
            by_file[int(number)][key] = str(data[key])
    options = OptionsForm(data).chosen() if access.may_review else {}
    if not (by_file or options or any(key.startswith("root-") for key in data)):
        return seen
    with drafts.editing(access, deposit) as draft:
        for name, value in options.items():
            setattr(deposit, name, value)
        if not deposit.ready:
            draft.describe(posted(deposit.template.vocabulary, data, "root"))
        if describer := draft.document_describer:
            draft.describe_documents(
                {pk: posted(describer.vocabulary, its, f"file{pk}") for pk, its in by_file.items()}
            )
    return deposit.version if deposit.version == seen + 1 else seen


def _send(press: Press) -> None:
    if press.deposit.is_checked and press.deposit.error_count:
        workflow.hasten(press.deposit)  # What stood in the way may have been mended elsewhere.
        messages.error(press.request, _("It cannot be sent yet. See what the checks have found."))
    else:
        workflow.submit(press.access, press.deposit)


def _approve(press: Press) -> None:
    workflow.approve(press.access, press.deposit, press.version)


def _return(press: Press) -> HttpResponse:
    workflow.send_back(press.access, press.deposit, press.request.POST.get("reason", ""))
    messages.success(press.request, _("“%(title)s” was returned.") % {"title": press.deposit})
    return redirect("deposit:review", press.deposit.fonds_id)


def _discard(press: Press) -> HttpResponse:
    workflow.discard(press.access, press.deposit)
    messages.success(press.request, _("The draft was discarded."))
    return redirect(press.deposit.batch) if press.deposit.batch else redirect("deposit:list", press.deposit.fonds_id)


def _apply_to_all(press: Press) -> None:
    with drafts.editing(press.access, press.deposit) as draft:
        if describer := draft.document_describer:
            typed = posted(describer.vocabulary, press.request.POST, "all")
            draft.describe_all_documents({name: texts for name, texts in typed.items() if any(texts)})


def _make_case_file(press: Press) -> None:
    with drafts.editing(press.access, press.deposit) as draft:
        files.change_template(draft, drafts.default_template(press.access, case_file=True))


Action = Callable[[Press], HttpResponse | None]


def _on_file(change: Callable[[drafts.Draft, DepositFile], None]) -> Action:
    def action(press: Press) -> None:
        with drafts.editing(press.access, press.deposit) as draft:
            change(draft, get_object_or_404(press.deposit.files, pk=press.argument if is_number(press.argument) else 0))

    return action


_ACTIONS: dict[str, Action] = {
    "save": lambda press: None,
    "column": lambda press: None,
    "send": _send,
    "approve": _approve,
    "return": _return,
    "withdraw": lambda press: workflow.withdraw(press.access, press.deposit),
    "hasten": lambda press: workflow.hasten(press.deposit),
    "discard": _discard,
    "all": _apply_to_all,
    "case-file": _make_case_file,
    "up": _on_file(partial(files.shift, up=True)),
    "down": _on_file(partial(files.shift, up=False)),
    "remove": _on_file(files.remove),
}
