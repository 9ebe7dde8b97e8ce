"""Deposits for tests: through the command, or one step at a time."""

import io
import json
from functools import partial

from django.core.management import CommandError, call_command
from django.utils import timezone

from portal.accounts.access import access_to
from portal.deposit import workflow
from portal.deposit.drafting import drafts, intake
from portal.deposit.models import Deposit
from portal.deposit.sending.machine import take_turn
from portal.packages.containers import Member, list_zip
from tests.support.packages import zip_bytes

SERIES = {"codi_classificacio": "A100", "titol_serie_documental": "Llicències d'obres"}


def write_tree(folder, files):
    """Files from {relative path: bytes}."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def run_deposit(user, fonds, *arguments, **values):
    """`tramesa deposit --json`, as its results and the cause that it exited 1 with, if it did."""
    out, refusal = io.StringIO(), None
    sets = [word for name, value in values.items() for word in ("--set", f"{name}={value}")]
    who = ["--as", user.username, "--fonds", fonds.full_reference]
    try:
        call_command("deposit", *map(str, arguments), *who, *sets, "--json", stdout=out)
    except CommandError as error:
        refusal = str(error)
    return json.loads(out.getvalue() or "[]"), refusal


def draft(user, fonds, files=None, *, name="2024-0012 Obres", case_file=True, batch=None, **values):
    """A draft of {path: bytes}, with a series unless `values` say otherwise."""
    access = access_to(user, fonds.pk)
    files = {"acta.txt": b"Minutes of the meeting.\n"} if files is None else files
    members = [
        Member(path, len(content), partial(io.BytesIO, content), timezone.now()) for path, content in files.items()
    ]
    deposit = intake.new_deposit(access, intake.Parcel(name, members, is_folder=case_file), batch)
    return describe(deposit, **{**SERIES, **values})


def ready_draft(user, fonds, package):
    members = list_zip(io.BytesIO(zip_bytes(package))).members
    return intake.new_deposit(access_to(user, fonds.pk), intake.Parcel("ready", members))


def describe(deposit, by=None, **values):
    with drafts.editing(access_to(by or deposit.owner, deposit.fonds_id), deposit) as editing:
        editing.describe({name: [value] for name, value in values.items()})
    return deposit


def submit(deposit):
    assert workflow.submit(access_to(deposit.owner, deposit.fonds_id), deposit)
    return deposit


def step(deposit):
    """Take its next turn now, however far off that is, and return it afresh."""
    take_turn(deposit.pk, Deposit.objects.get(pk=deposit.pk).turn)
    return Deposit.objects.get(pk=deposit.pk)


def settle(deposit, until=None, most=2000):
    """Take its turns until it is archived, waits for a person, or is in the state `until`."""
    deposit = Deposit.objects.get(pk=deposit.pk)
    for _ in range(most):
        if deposit.due_at is None or deposit.state in (until, "archived"):
            return deposit
        deposit = step(deposit)
    raise AssertionError(f"still {deposit.state}: {deposit.obstacle}")


def packages_in(fonds):
    """The ids of everything that the fonds' archive holds."""
    return [found["packageID"] for found in fonds.archive.find(fonds.identity("tests", ("archivists",)), None)]


def archived_package(fonds, package_id):
    """The package as the archive describes it, and its files' bytes by path."""
    archive, identity = fonds.archive, fonds.identity("tests", ("archivists",))
    package, contents = archive.describe(identity, package_id), {}

    def gather(node, folder):
        for file in node.files:
            with archive.open_file(identity, package_id, file.id) as download:
                contents[folder + file.name] = b"".join(download.chunks)
        for child in node.children:
            gather(child, folder if child.files else f"{folder}{child.label}/")

    gather(package.root, "")
    return package, contents
