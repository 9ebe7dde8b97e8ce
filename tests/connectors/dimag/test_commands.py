"""The portal's own commands and deposit steps, unchanged, against DIMAG."""

import io
import json
import os
from functools import partial

import pytest
from django.core.management import CommandError, call_command

from portal.accounts.models import Role
from portal.archives.models import Fonds
from portal.connectors.configuration import Configuration
from portal.deposit.models import Deposit
from tests.support.deposits import SERIES, draft, run_deposit, settle, step, submit, write_tree
from tests.support.dimag import standin
from tests.support.dimag.line import running_line
from tests.support.dimag.site import unzipped
from tests.support.people import make_user

FILES = {"Antrag.txt": b"The application", "Pläne/Süd.txt": b"The plan"}
WHO = ["--as", "clerk", "--fonds", "stadt/bauamt"]


def run(*arguments):
    call_command(*map(str, arguments), stdout=(out := io.StringIO()))
    return out.getvalue()


@pytest.fixture
def clerk(dimag_fonds):
    return make_user("clerk", dimag_fonds, Role.CLERK)


def reconfigure(fonds, **options):
    fonds.connection.options |= options
    fonds.connection.save()


def assert_archived_once(dimag, deposit):
    assert (deposit.state, [deposit.package_id]) == ("archived", dimag.server.of_kind("O"))
    assert len(dimag.server.of_kind("F")) == 1
    assert dimag.server.ramp_files() == []


@pytest.mark.parametrize("method", ["--no-use-bags", "--use-bags"])
def test_an_archive_is_added_and_a_folder_deposited_found_and_downloaded(db, dimag, tmp_path, monkeypatch, method):
    monkeypatch.setenv("TRAMESA_SECRET", standin.PASSWORD)
    ramp = ["--sftp-port", dimag.sshd.port, "--sftp-username", "ramp", "--sftp-key", dimag.sshd.key_file]
    ramp += ["--sftp-base", dimag.server.base, "--poll-seconds", 1, method]
    run("archive", "add", "land", "--kind", "dimag", "--url", dimag.url, "--username", standin.USERNAME, *ramp)
    with pytest.raises(CommandError, match="--confirm 'SHA256:"):
        run("archive", "test", "land")
    run("archive", "test", "land", "--confirm", dimag.sshd.fingerprint)
    run("archive", "fonds", "land", "stadt/bauamt", "--root", dimag.root, "--no-review")
    fonds = Fonds.objects.named("stadt/bauamt")
    folder = write_tree(tmp_path / "Mühlweg", FILES)
    values = {**SERIES, "numero_expedient": "007", "classificacio_seguretat_acces": "acces public"}

    (result,), refusal = run_deposit(make_user("clerk", fonds, Role.CLERK), fonds, folder, "--wait", **values)

    assert (refusal, result["state"], [result["id"]]) == (None, "archived", dimag.server.of_kind("O"))
    assert set(Deposit.objects.get().object_ids) == set(dimag.server.subtree(result["id"]))
    assert [found["title"] for found in json.loads(run("search", "007", *WHO, "--json"))] == ["Mühlweg"]
    shown = json.loads(run("show", result["id"], *WHO, "--json"))
    run("get", result["id"], *WHO, "--file", shown["files"][0]["id"], "-o", tmp_path / "one")
    run("get", result["id"], *WHO, "-o", tmp_path / "all.zip")
    assert (tmp_path / "one").read_bytes() == FILES["Antrag.txt"]
    assert unzipped((tmp_path / "all.zip").read_bytes()).items() >= FILES.items()
    assert dimag.server.ramp_files() == []


def test_synced_afis_forms_are_what_the_deposit_command_fills_in(dimag, dimag_fonds, clerk, tmp_path):
    dimag.server.has_afis = True
    dimag_fonds.options["afis_prefix"] = standin.AFIS_PREFIX
    dimag_fonds.save()
    run("archive", "sync", "land")
    folder = write_tree(tmp_path / "Bauakte", FILES)

    _, refusal = run_deposit(clerk, dimag_fonds, folder, "--wait", **{"fid-3": "12"})
    results, _ = run_deposit(clerk, dimag_fonds, folder, folder / "Antrag.txt", "--wait", **{"fid-3": "A 12/3"})

    assert "required form" in refusal
    held = [dimag.server.objects[result["id"]] for result in results]
    assert [(o["fid-1"], o["fid-3"]) for o in held] == [("Bauakte", "A 12/3"), ("Antrag", "A 12/3")]


def test_a_deposit_whose_reply_is_lost_is_archived_once_and_read_back(dimag_proxy, dimag, dimag_fonds, clerk):
    dimag_proxy.drop_reply("importDoc")

    deposit = settle(submit(draft(clerk, dimag_fonds)))

    assert_archived_once(dimag, deposit)
    assert dimag.server.calls.count("importDoc") == 1
    assert step(deposit).verified_at


def test_a_deposit_whose_request_is_lost_waits_and_is_then_sent_again(dimag_proxy, dimag, dimag_fonds, clerk):
    dimag_proxy.drop_request("importDoc")
    deposit = step(settle(submit(draft(clerk, dimag_fonds)), until="recovering"))
    assert "may still be importing" in str(deposit.obstacle)

    os.utime(next(dimag.server.base.rglob("control.xml")), (0, 0))

    assert_archived_once(dimag, settle(deposit))


def test_a_changed_host_key_and_a_wrong_md5_each_leave_a_deposit_that_can_be_sent_again(dimag, dimag_fonds, clerk):
    reconfigure(dimag_fonds, host_key="SHA256:the-key-it-had-before")
    deposit = settle(submit(draft(clerk, dimag_fonds)))
    assert (deposit.state, deposit.obstacle.code) == ("refused", "host-key-changed")

    run("archive", "test", "land", "--confirm", dimag.sshd.fingerprint)
    dimag.server.before_import = lambda: next(dimag.server.base.glob("*/*/data/1")).write_bytes(b"damaged")
    deposit = settle(submit(deposit))
    assert (deposit.state, deposit.obstacle.code) == ("refused", "dimag-md5")

    dimag.server.before_import = lambda: None
    assert_archived_once(dimag, settle(submit(deposit)))


def test_a_deposit_whose_transfer_stalls_is_tried_again(dimag, dimag_fonds, clerk, monkeypatch):
    deposit = settle(submit(draft(clerk, dimag_fonds, {"plan.txt": b"a line\n" * 100_000})), until="queued")
    with running_line(dimag.sshd.port) as line:
        reconfigure(dimag_fonds, sftp_port=line.port)
        line.stall_after = 300_000
        with monkeypatch.context() as patch:
            patch.setattr("portal.archives.models.connections.Configuration", partial(Configuration, timeout=5))
            deposit = step(deposit)
        assert (deposit.state, deposit.obstacle.code) == ("queued", "sftp-timeout")

        assert_archived_once(dimag, settle(deposit))
