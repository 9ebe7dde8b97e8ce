"""A ready package's later versions and seals are sent too, so they get the same care as its originals."""

import zipfile
from io import BytesIO

import pytest

from portal.accounts.access import access_to
from tests.support import packages
from tests.support.deposits import packages_in, ready_draft, settle, step, submit
from tests.support.dimag.fixtures import dimag, dimag_fonds, dimag_proxy, sshd  # noqa: F401
from tests.support.people import make_user

CONTENTS = {"acta.txt": b"Original.\n", "acta.csv": b"Later,version\n", "seal.xml": b"<seal/>"}


def versioned():
    package = packages.document(CONTENTS["acta.txt"])
    package.files()[0].versions.append(packages.file("acta.csv", CONTENTS["acta.csv"], 2))
    package.seals.append(packages.file("seal.xml", CONTENTS["seal.xml"], 3))
    return package


@pytest.mark.parametrize("lost", ["acta.csv", "seal.xml"])
def test_the_portal_keeps_its_copy_while_the_archives_lacks_one(clerk, fonds, proxy, lost):
    deposit = settle(submit(ready_draft(clerk, fonds, versioned())))
    rest = {name: content for name, content in CONTENTS.items() if name != lost}
    proxy.answer("downloadByTicket", packages.zip_of(rest), headers={"Content-Type": "application/zip"})

    assert step(deposit).verified_at is None
    assert step(deposit).verified_at
    assert {file.name for file in deposit.files.filter(is_record=True)} == set(CONTENTS)


@pytest.mark.parametrize("reply_lost", [False, True])
def test_dimag_gets_them_all_once(dimag_proxy, dimag_fonds, reply_lost):  # noqa: F811
    archivist = make_user("archivist", dimag_fonds, "archivist")
    if reply_lost:
        dimag_proxy.drop_reply("importDoc")

    deposit = step(settle(submit(ready_draft(archivist, dimag_fonds, versioned()))))

    assert deposit.verified_at
    assert packages_in(dimag_fonds) == [deposit.package_id]
    with dimag_fonds.archive.open_zip(access_to(archivist, dimag_fonds.pk).identity, deposit.package_id) as download:
        held = zipfile.ZipFile(BytesIO(b"".join(download.chunks)))
    assert {name: held.read(name) for name in CONTENTS} == CONTENTS
