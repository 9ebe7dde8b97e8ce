import pytest

from portal.audit.models import Entry
from portal.retrieval import previews
from tests.support.consulting import damage, package_url, put_one, text_of, tree_of
from tests.support.packages import case_file, document
from tests.support.people import signed_in

FIRST = {"file": "BIN_1.0"}


def test_text_reads_the_same_however_it_was_saved(fonds, researcher):
    encodings, text = ["utf-8", "utf-8-sig", "utf-16", "cp1252"], "Sol·licitud d’època"
    package_id = put_one(fonds, case_file({f"{encoding}.txt": text.encode(encoding) for encoding in encodings}))
    client, url = signed_in(researcher), package_url(fonds, package_id, "preview")
    assert [text_of(client.get(url, {"file": f"BIN_{number}.0"})) for number in (1, 2, 3, 4)] == [text] * 4
    assert Entry.objects.filter(action="file.previewed", package=package_id).count() == 4


def test_a_long_text_is_cut_between_characters(fonds, researcher, monkeypatch):
    monkeypatch.setattr(previews, "SHOWN_TEXT_BYTES", 5)
    url = package_url(fonds, put_one(fonds, document("àèìòù".encode())), "preview")
    assert text_of(signed_in(researcher).get(url, FIRST)).startswith("àè Only the beginning is shown")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("page.html", "<!DOCTYPE html><html><body><script>document.title = 'ran'</script></body></html>"),
        ("mark.svg", "<svg xmlns='http://www.w3.org/2000/svg'><script>document.title = 'ran'</script></svg>"),
    ],
)
def test_html_and_svg_are_shown_as_source_and_never_served_inline(fonds, researcher, name, content):
    package_id, client = put_one(fonds, document(content.encode(), name)), signed_in(researcher)
    assert tree_of(client.get(package_url(fonds, package_id, "preview"), FIRST)).text_content().strip() == content
    for route in ("inline", "download"):
        response = client.get(package_url(fonds, package_id, route), FIRST)
        assert response["Content-Disposition"].startswith("attachment")
        assert response["Content-Security-Policy"].endswith("sandbox")


def test_a_damaged_file_is_not_previewed(fonds, researcher, vault):
    content = f"Minutes of {fonds}".encode()
    package_id, client = put_one(fonds, document(content)), signed_in(researcher)
    mend = damage(vault, content)
    shown = [client.get(package_url(fonds, package_id, route), FIRST).getvalue() for route in ("preview", "inline")]
    mend()
    assert all(b"does not match the checksum" in page and b"Minutes" not in page for page in shown)
