import io
import os
import zipfile
from dataclasses import replace

import pytest
from PIL import Image

from portal.connectors.errors import NotFound, Unavailable
from portal.connectors.iarxiu.namespaces import AMD, DISSEMINATION
from portal.connectors.iarxiu.stored_mets import stored_mets
from portal.connectors.query import Condition, Group, Match, Operator
from portal.packages import xml
from portal.packages.standard import SUMMARY
from portal.packages.vocabulary import RESTRICTED
from tests.support.packages import document, zip_of
from tests.support.proxy import envelope

CONTENT = b"The minutes.\n"
METS = b"<?xml version='1.0'?>\r\n<mets  a='1'/>"


@pytest.fixture
def stored(archive, who, deposit):
    """The ids of a package and of its file."""
    package_id = deposit(document(CONTENT)).package_id
    return package_id, archive.describe(who, package_id).files()[0].id


def read(download):
    with download:
        return b"".join(download.chunks)


def titled(*words):
    return Group(Match.ANY, tuple(Condition(SUMMARY.urn, "title", Operator.LIKE, word) for word in words))


def test_a_search_of_groups_alone_keeps_its_meaning_in_the_vault(archive, who, deposit):
    for title in ("red square", "red line", "blue circle"):
        deposit(document(titol=title))
    query = Group(Match.ALL, (titled("red", "blue"), titled("square", "circle")))
    assert sorted(found["title"] for found in archive.find(who, query)) == ["blue circle", "red square"]
    assert len(archive.find(who, query, limit=1)) == 1
    assert archive.find(who, Group(Match.ANY, ())) == []


def test_records_are_read_by_name_whatever_their_order_and_extras(archive, who, proxy):
    fields = "<title>T</title><!-- note --><new/><closureDate>2020</closureDate><packageID>p</packageID>"
    record = f'<amd xmlns="{AMD}">{fields}</amd>'
    proxy.answer("Find", envelope(f'<FindResponse xmlns="{DISSEMINATION}">{record * 1500}</FindResponse>'))
    assert archive.find(who, None) == [{"title": "T", "new": "", "closingDate": "2020", "packageID": "p"}] * 1500


def test_a_hidden_package_looks_like_a_missing_one(archive, who, deposit):
    hidden = deposit(document(classificacio_seguretat_acces=RESTRICTED)).package_id
    errors = []
    for package_id in (hidden, "no:such\x00package"):
        with pytest.raises(NotFound) as raised:
            archive.describe(replace(who, groups=()), package_id)
        errors.append(raised.value.args)
    assert errors[0] == errors[1]


def test_an_expired_ticket_is_replaced_once(archive, who, stored, proxy):
    proxy.answer("downloadByTicket", status=410)
    assert read(archive.open_file(who, *stored)) == CONTENT
    assert len({call.body for call in proxy.calls("downloadByTicket")}) == 2

    proxy.answer("downloadByTicket", status=410, times=None)
    with pytest.raises(Unavailable, match="expired"):
        archive.open_file(who, *stored)
    assert len(proxy.calls("downloadByTicket")) == 4


def test_a_cut_download_never_looks_complete(archive, who, stored, proxy):
    proxy.cut("downloadByTicket")
    download = archive.open_file(who, *stored)
    assert (download.mime, download.size) == ("text/plain", len(CONTENT))
    with pytest.raises(Unavailable, match="cut"):
        read(download)


def test_a_proxys_page_is_not_passed_off_as_the_file(archive, who, stored, proxy):
    proxy.answer_html("downloadByTicket", status=200, times=None)
    with pytest.raises(Unavailable, match="web page"):
        archive.open_file(who, *stored)


def test_a_stalled_call_ends_at_the_timeout(connect, who, proxy):
    proxy.delay("Find")
    with pytest.raises(Unavailable, match="in time"):
        connect(timeout=0.2).find(who, None)


def test_the_metadata_file_is_the_one_in_storage(archive, who, stored, vault):
    assert vault.stored_file(read(archive.open_metadata(who, stored[0]))).exists()
    assert b"purl.org/dc" in read(archive.open_metadata(who, stored[0], dublin_core=True))


def test_the_vault_makes_every_conversion_that_is_offered_for_an_image(connect, who, deposit):
    Image.new("RGB", (8, 8)).save(picture := io.BytesIO(), "PNG")
    archive, package_id = connect(built_in=True), deposit(document(picture.getvalue(), "plan.png")).package_id
    file_id = archive.describe(who, package_id).files()[0].id
    made = [
        read(archive.open_migration(who, package_id, file_id, t))[:2] for t in archive.migration_targets("image/png")
    ]
    assert made == [b"%P", b"\xff\xd8", b"II"]
    assert connect().migration_targets("image/png") == ("application/pdf",)


def test_one_section_comes_as_a_document_of_its_own(archive, who, stored):
    record = archive.describe(who, stored[0]).root.records[0]
    assert xml.parse(read(archive.open_section(who, stored[0], record.id))).findtext("{*}titol") == "Acta del ple"


def test_a_viewer_address_must_be_a_web_address(archive, who, proxy):
    proxy.answer(body=envelope("<GetPackageUrlResponse><packageUrl>javascript:x</packageUrl></GetPackageUrlResponse>"))
    with pytest.raises(Unavailable):
        archive.viewer_url(who, "p")


class Unseekable(io.BytesIO):
    def seek(self, *args):
        raise OSError


@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
@pytest.mark.parametrize("medium", [io.BytesIO, Unseekable])
def test_a_leading_metadata_file_is_read_without_the_rest_of_the_zip(compression, medium):
    with zipfile.ZipFile(out := medium(), "w", compression) as archive:
        archive.writestr("METS.XML", METS)
        archive.writestr("large.bin", os.urandom(5000))
    data = out.getvalue()
    chunks = (data[start : start + 7] for start in range(0, len(data), 7))
    assert stored_mets(chunks) == METS
    assert len(b"".join(chunks)) > 4500


def test_a_later_metadata_file_is_found_and_a_users_own_is_not_taken_for_it():
    assert stored_mets(iter([zip_of({"files/mets.xml": b"<theirs/>", "mets.xml": METS})])) == METS


@pytest.mark.parametrize(
    "data", [b"", zip_of({"a.txt": b"a"}), zip_of({"mets.xml": METS}, 0).replace(b"a='1'", b"a='2'")], ids=len
)
def test_a_zip_without_a_sound_metadata_file_is_an_error(data):
    with pytest.raises(Unavailable):
        stored_mets(iter([data]))
