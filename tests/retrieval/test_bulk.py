import csv
import hashlib
import io
import random
import zipfile

from django.urls import reverse

from portal.accounts.models import Membership, Role
from portal.audit.models import Entry
from portal.exports.models import Export
from portal.packages.vocabulary import RESTRICTED
from portal.retrieval import bulk
from tests.support.consulting import body, damage, link, put, put_one, text_of
from tests.support.packages import case_file, document
from tests.support.people import make_user, signed_in


def order(client, *selection):
    return client.post(reverse("retrieval:bulk"), {"package": [f"{fonds.pk}/{id}" for fonds, id in selection]})


def downloads(client):
    return client.get(reverse("exports:list"))


def test_packages_of_several_fonds_come_as_one_zip_with_a_manifest(fonds, make_fonds, researcher, run_jobs, vault):
    second = make_fonds()
    Membership.objects.create(fonds=second, user=researcher, role=Role.RESEARCHER)
    one = put_one(fonds, document(b"first", titol="../Acta"))
    other = put_one(second, case_file({"època/a.txt": b"second"}, titol="acta"))
    client = signed_in(researcher)
    order(client, (fonds, one), (second, other), (fonds, one))
    run_jobs()
    bundle = zipfile.ZipFile(io.BytesIO(body(client.get(link(downloads(client), "Download")))))
    assert (bundle.read("Acta/acta.txt"), bundle.read("acta (2)/època/a.txt")) == (b"first", b"second")
    assert vault.stored_file(bundle.read("Acta/mets.xml"))
    manifest = {
        row["Path"]: row for row in csv.DictReader(io.StringIO(bundle.read("manifest.csv").decode("utf-8-sig")))
    }
    assert {path: row["SHA-256"] for path, row in manifest.items()} == {
        name: hashlib.sha256(bundle.read(name)).hexdigest() for name in bundle.namelist() if name != "manifest.csv"
    }
    assert manifest["Acta/acta.txt"]["Checksum in the archive"] == f"sha1:{hashlib.sha1(b'first').hexdigest()}"
    assert {entry.package for entry in Entry.objects.filter(action="package.downloaded")} == {one, other}
    assert Entry.objects.filter(action="export.downloaded").count() == 2


def test_it_reaches_no_other_user_and_ends_with_any_of_its_memberships(fonds, researcher, archivist, run_jobs):
    client = signed_in(researcher)
    order(client, (fonds, put_one(fonds, document())))
    run_jobs()
    address = link(downloads(client), "Download")
    assert signed_in(archivist).get(address).status_code == 404
    Membership.objects.filter(user=researcher).delete()
    assert client.get(address).status_code == 404


def test_a_byte_changed_in_storage_fails_the_whole(fonds, researcher, run_jobs, vault):
    content, client = random.randbytes(1000), signed_in(researcher)
    sound, damaged = put(fonds, document(), document(content, "a.bin"))
    mend = damage(vault, content)
    order(client, (fonds, sound), (fonds, damaged))
    run_jobs()
    mend()
    assert f"Package {damaged}: “a.bin” does not match the checksum" in text_of(downloads(client))
    assert client.get(reverse("exports:download", args=[Export.objects.get().pk])).status_code == 404
    assert Entry.objects.filter(action="file.damaged", package=damaged).exists()


def test_a_package_that_the_user_may_not_see_is_not_packed(fonds, researcher, run_jobs):
    client = signed_in(researcher)
    order(client, (fonds, put_one(fonds, document(classificacio_seguretat_acces=RESTRICTED))))
    run_jobs()
    assert "no such record, or you may not see it" in text_of(downloads(client))


def test_it_stops_at_its_size_limit(fonds, researcher, run_jobs, monkeypatch):
    monkeypatch.setattr(bulk, "MAX_BYTES", 100)
    client = signed_in(researcher)
    order(client, (fonds, put_one(fonds, document())))
    run_jobs()
    assert "GB at most" in text_of(downloads(client))


def test_a_selection_that_cannot_be_packed_is_refused_at_once(fonds, researcher, outsider):
    client, reader = signed_in(researcher), signed_in(make_user("reader", fonds, metadata_only=True))
    assert "Select between 1 and 200" in text_of(order(client))
    assert "Select between 1 and 200" in text_of(order(client, *((fonds, number) for number in range(201))))
    assert "limited to descriptions" in text_of(order(reader, (fonds, "any")))
    assert order(signed_in(outsider), (fonds, "any")).status_code == 404
    assert not Export.objects.exists()
