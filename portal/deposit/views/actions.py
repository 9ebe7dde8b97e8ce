"""The builder is one form. Whichever button is pressed, what was typed is saved first."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from django.contrib import messages
from django.http import Http404, HttpResponse, QueryDict
from django.shortcuts import redirect
from django.utils.translation import gettext as _
from django.views.decorators.http import require_http_methods

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_depositors
from portal.deposit import handover, workflow
from portal.deposit.drafting import drafts, files, moving, removal
from portal.deposit.drafting.edits import lines_of
from portal.deposit.models import Deposit, DepositFile
from portal.deposit.views import colleagues
from portal.deposit.views.pages import refreshed
from portal.deposit.views.saving import save
from portal.deposit.views.shared import deposit_of, is_number, number_in, telling_refusals
from portal.packages.errors import InputError
from portal.packages.messages import Message


class Press(NamedTuple):
    request: Request
    access: Access
    deposit: Deposit
    version: int
    argument: str


@require_http_methods(["GET", "POST"])
@for_depositors
def autosave(request: Request, access: Access, pk: int) -> HttpResponse:
    deposit = deposit_of(access, pk)
    if request.method == "GET":  # Where signing in again may lead.
        return redirect(deposit)
    try:
        version = save(request, access, deposit, request.POST)
    except drafts.Frozen as frozen:
        messages.error(request, str(frozen))
        version = number_in(request.POST, "version")
    return refreshed(request, access, deposit_of(access, pk), version=version)


@require_http_methods(["GET", "POST"])
@for_depositors
def act(request: Request, access: Access, pk: int) -> HttpResponse:
    deposit = deposit_of(access, pk)
    name, _colon, argument = request.POST.get("action", "save").partition(":")
    if name not in _ACTIONS:
        raise Http404
    with telling_refusals(request):
        if name == "send" and not deposit.is_open:
            return redirect(deposit)  # A second click.
        version = save(request, access, deposit, request.POST)
        if response := _ACTIONS[name](Press(request, access, deposit, version, argument)):
            return response
    view = QueryDict(mutable=True)
    view.update({key: request.POST[key] for key in ("page", "column") if request.POST.get(key)})
    place = f"#file-{argument}" if name in ("up", "down") else "#files" if name in _IN_FILES else ""
    return redirect(deposit.get_absolute_url() + (f"?{view.urlencode()}" if view else "") + place)


def _send(press: Press) -> None:
    if press.deposit.is_checked and press.deposit.error_count:
        workflow.hasten(press.deposit)  # What stood in the way may have been mended elsewhere.
        messages.error(press.request, _("It cannot be sent yet. See what the checks have found."))
    else:
        confirmed = "confirmed" in press.request.POST
        workflow.submit(press.access, press.deposit, press.version if confirmed else None)


def _check(press: Press) -> HttpResponse:
    workflow.hasten(press.deposit)  # Its lists, its defaults and the archive may have changed since its last checks.
    return redirect("deposit:summary", press.deposit.fonds_id, press.deposit.pk)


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
            typed = {field: press.request.POST.get(f"all-{field.name}", "") for field in describer.vocabulary.fields}
            draft.describe_all_documents(
                {field.name: lines_of(field, text) for field, text in typed.items() if text.strip()}
            )


def _make_case_file(press: Press) -> None:
    with drafts.editing(press.access, press.deposit) as draft:
        files.make_case_file(draft, drafts.default_template(press.access, case_file=True))


def _move(press: Press) -> None:
    with drafts.editing(press.access, press.deposit) as draft:
        moving.move(draft, press.argument)


def _confirm_public(press: Press) -> None:
    with drafts.editing(press.access, press.deposit) as draft:
        draft.confirm_public(None)


def _put_back(press: Press) -> None:
    with drafts.editing(press.access, press.deposit) as draft:
        if removed := press.deposit.removed_files.undoable().filter(pk=_number(press)).first():
            removal.put_back(draft, removed)


def _set_doubts_aside(press: Press) -> None:
    drafts.set_doubts_aside(press.access, press.deposit, press.argument.split())


def _hand_over(press: Press) -> HttpResponse:
    return colleagues.hand_over(press.request, press.access, press.deposit)


def _take_over(press: Press) -> None:
    handover.take_over(press.access, [press.deposit])


def _number(press: Press) -> int:
    return int(press.argument) if is_number(press.argument) else 0


Action = Callable[[Press], HttpResponse | None]


def _on_file(change: Callable[[drafts.Draft, DepositFile], None]) -> Action:
    def action(press: Press) -> None:
        with drafts.editing(press.access, press.deposit) as draft:
            if not (file := press.deposit.files.filter(pk=_number(press)).first()):
                raise InputError("file-gone", Message("That file is no longer in this deposit."))
            change(draft, file)

    return action


_ACTIONS: dict[str, Action] = {
    "save": lambda press: None,
    "column": lambda press: None,
    "send": _send,
    "approve": _approve,
    "return": _return,
    "withdraw": lambda press: workflow.withdraw(press.access, press.deposit),
    "retry": lambda press: workflow.retry(press.access, press.deposit),
    "hasten": lambda press: workflow.hasten(press.deposit),
    "discard": _discard,
    "all": _apply_to_all,
    "case-file": _make_case_file,
    "template": _move,
    "up": _on_file(partial(files.shift, up=True)),
    "down": _on_file(partial(files.shift, up=False)),
    "remove": _on_file(removal.remove),
    "put-back": _put_back,
    "public": _confirm_public,
    "public-file": _on_file(drafts.Draft.confirm_public),
    "check": _check,
    "folder": lambda press: redirect("deposit:folder", press.deposit.fonds_id, press.deposit.pk),
    "doubts": _set_doubts_aside,
    "hand-over": _hand_over,
    "take-over": _take_over,
}
_IN_FILES = ("all", "remove", "put-back", "column")
