import hashlib
import io
import json
import os
import random
import zipfile

import pytest
from django.core.management import CommandError, call_command

from tests.support.consulting import damage, put_one, through_proxy
from tests.support.packages import case_file, content_of, document, sample
from tests.support.people import make_user

pytestmark = pytest.mark.usefixtures("researcher")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


def run(fonds, *arguments, user="researcher"):
    out = io.StringIO()
    call_command(*arguments, "--as", user, "--fonds", fonds.reference, stdout=out, stderr=io.StringIO())
    return out.getvalue()


def test_show_lists_files_and_events_but_no_seals(fonds):
    package_id = put_one(fonds, document(b"minutes"))
    shown = json.loads(run(fonds, "show", package_id, "--json"))
    assert {"ingestion", "sealing"} <= {event["type"] for event in shown.pop("events")}
    file = {"id": "BIN_1.0", "name": "acta.txt", "mime": "text/plain", "checksum": hashlib.sha1(b"minutes").hexdigest()}
    assert shown == {"id": package_id, "title": "Acta del ple", "access": "public", "version": 1, "files": [file]}
    assert "BIN_1.0  acta.txt  text/plain  sha1:" in run(fonds, "show", package_id)


@pytest.mark.usefixtures("archivist")
@pytest.mark.parametrize("name", ["document-signed-pdf", "document-cades-attached", "document-cades-detached"])
def test_get_gives_the_operators_samples_back(fonds, folder, name):
    package, path = sample(name), folder / "got"
    package_id = put_one(fonds, package)
    for file in package.files():
        run(fonds, "get", package_id, "--file", file.id, "-o", path, user="archivist")
        assert path.read_bytes() == content_of(file)
    run(fonds, "get", package_id, "-o", path, user="archivist")
    with zipfile.ZipFile(path) as archive:
        assert {content_of(file) for file in package.files()} <= set(map(archive.read, archive.namelist()))


@pytest.mark.parametrize("form", ["authentic", "evidence", "application/pdf"])
def test_get_takes_a_form(fonds, folder, form):
    run(fonds, "get", put_one(fonds, document()), "--form", form, "-o", folder / "a.pdf")
    assert (folder / "a.pdf").read_bytes().startswith(b"%PDF")


def test_get_names_the_file_in_a_folder_and_replaces_nothing_there(fonds, folder):
    arguments = ("get", put_one(fonds, document(b"minutes")), "--file", "BIN_1.0", "-o", folder)
    run(fonds, *arguments)
    assert (folder / "acta.txt").read_bytes() == b"minutes"
    with pytest.raises(CommandError, match="exists"):
        run(fonds, *arguments)


def test_get_writes_into_a_pipe(fonds, folder):
    os.mkfifo(pipe := folder / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        run(fonds, "get", put_one(fonds, document(b"minutes")), "--file", "BIN_1.0", "-o", pipe)
        assert reader.read() == b"minutes"


@pytest.mark.parametrize("part", [("--file", "BIN_1.0"), ()], ids=["file", "zip"])
def test_a_failed_get_leaves_the_output_as_it_was(fonds, folder, vault, part):
    content = random.randbytes(1_500_000)
    package_id = put_one(fonds, document(content, "a.bin"))
    with through_proxy(fonds) as proxy:
        proxy.cut("downloadByTicket")
        with pytest.raises(CommandError):
            run(fonds, "get", package_id, *part, "-o", folder / "new")
    (folder / "old").write_bytes(b"kept")
    mend = damage(vault, content)
    with pytest.raises(CommandError, match="does not match the checksum"):
        run(fonds, "get", package_id, *part, "-o", folder / "old")
    mend()
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == {"old": b"kept"}


def test_a_refusal_names_its_cause(fonds, folder):
    package_id, out = put_one(fonds, case_file()), ("-o", folder / "a")
    make_user("reader", fonds, metadata_only=True)
    refusals = {
        "no such record": ("nope", *out),
        "no file with the id “X”": (package_id, "--file", "X", *out),
        "Say which one": (package_id, "--form", "authentic", *out),
        "or a MIME type": (package_id, "--file", "BIN_1.0", "--form", "word", *out),
        "There is no folder": (package_id, "-o", folder / "a" / "b"),
    }
    for cause, arguments in refusals.items():
        with pytest.raises(CommandError, match=cause):
            run(fonds, "get", *arguments)
    with pytest.raises(CommandError, match="limited to descriptions"):
        run(fonds, "get", package_id, *out, user="reader")
    assert list(folder.iterdir()) == []
