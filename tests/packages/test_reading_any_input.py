"""Whatever a reader is given, it answers with a result or with an InputError. Anything else fails these tests."""

import copy
import zipfile
from contextlib import contextmanager
from functools import cache
from io import BytesIO
from pathlib import Path

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from lxml import etree

from portal.packages import standard
from portal.packages.containers import is_ready_package, list_zip, read_package
from portal.packages.description import duplicate_key, is_public
from portal.packages.errors import InputError
from portal.packages.mets import read_mets, write_mets
from portal.packages.names import clean_path
from portal.packages.sheets import read_sheet
from portal.packages.signatures import check_signatures
from portal.packages.values import normalise
from tests.support.packages import case_file, content_of, from_zip, sample, zip_bytes, zip_of
from tests.support.sheets import ods, ods_row, xlsx

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=200, suppress_health_check=list(HealthCheck)
)

PACKAGE = case_file({"a/è.txt": b"one", "a/è.txt.p7s": b"two", "b.txt": b"three"}, codi_referencia="R1")
METS_FILES = [write_mets(PACKAGE, embed=True), Path(__file__).with_name("consultation.mets.xml").read_bytes()]
FIELDS = {field.name: field for field in standard.vocabulary("Voc_expedient").fields}
HEADS = ["titol", "data_obertura", "identificador_volum"]
WORKBOOKS = [
    xlsx([HEADS, ["è", (39585, "dd/mm/yyyy"), (7, "000")]], lambda _, sheet: sheet.merge_range("A3:A4", "m")),
    ods(ods_row(*HEADS), ods_row("a<x:s x:c='2'/>", ("d", 'o:value-type="date" o:date-value="2008-05-17"'), repeat=2)),
]
ODD = [
    "",
    " ",
    "-1",
    "0",
    "1e999",
    "nan",
    "9" * 40,
    "²",
    "../x",
    "/",
    "a b",
    "BIN_1",
    "BIN_1.0",
    "SEAL",
    "s",
    "XFD1048576",
]


@cache
def signed_samples():
    return [content_of(sample(name).files()[0]) for name in ("document-cades-attached", "document-signed-pdf")]


@contextmanager
def result_or_named_error():
    try:
        yield
    except InputError as error:
        named = error.code and str(error)
    else:
        named = True
    assert named


@st.composite
def damaged(draw, samples):
    data = bytearray(draw(st.sampled_from(samples)))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        patch = draw(st.binary(max_size=4))
        data[start : start + draw(st.sampled_from([len(patch), len(patch), 0, 40]))] = patch
    return bytes(data)


@st.composite
def rearranged(draw, samples):
    """Still well formed, so that it gets past the parser."""
    root = etree.fromstring(draw(st.sampled_from(samples)))
    for _ in range(draw(st.integers(1, 4))):
        element, other = (draw(st.sampled_from(list(root.iter(etree.Element)))) for _ in range(2))
        action = draw(st.sampled_from(["set", "set", "unset", "text", "remove", "copy"]))
        if action in ("set", "unset") and element.attrib:
            name = draw(st.sampled_from(element.keys()))
            element.set(name, draw(st.sampled_from(ODD))) if action == "set" else element.attrib.pop(name)
        elif action == "remove" and element is not root:
            element.getparent().remove(element)
        elif action == "copy":
            other.append(copy.deepcopy(element))
        else:
            element.text = draw(st.sampled_from(ODD))
    return etree.tostring(root)


@st.composite
def rearranged_workbook(draw):
    archive = zipfile.ZipFile(BytesIO(draw(st.sampled_from(WORKBOOKS))))
    parts = {name: archive.read(name) for name in archive.namelist() if "theme" not in name and "docProps" not in name}
    name = draw(st.sampled_from([name for name in parts if name != "mimetype"]))
    return zip_of({**parts, name: draw(rearranged([parts[name]]))})


@seeded
@given(st.one_of(rearranged(METS_FILES), rearranged(METS_FILES), damaged(METS_FILES), st.binary()))
def test_any_mets_file(data):
    with result_or_named_error():
        package = read_mets(data)
        ids = [file.id for file in package.files()]
        assert len(ids) == len(set(ids))
        assert duplicate_key(package)
        assert is_public(package) in (True, False)
        assert [file.id for file in read_mets(write_mets(package, flatten=True)).files()] == ids


@settings(seeded, max_examples=100)
@given(st.data())
def test_any_signature(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "any-signature"
    path.write_bytes(data.draw(damaged(signed_samples())))
    assert all(str(found.reason) and not found.valid for found in check_signatures(path))


@seeded
@given(damaged([zip_bytes(PACKAGE), zip_of({"a/è.txt": b"one" * 50, "b/": b""})]) | st.binary())
def test_any_zip(data):
    with result_or_named_error():
        members = list_zip(BytesIO(data)).members
        assert all(clean_path(m.path) == m.path and len(content_of(m)) == m.size for m in members)
        if is_ready_package(members):
            assert sorted(map(content_of, read_package(members).files())) == [b"one", b"three", b"two"]


@seeded
@given(
    rearranged_workbook()
    | damaged([*WORKBOOKS, b'titol;data_obertura\r\n"a;b";17/05/2008\r\n\xe8;39585'])
    | st.text('0123456789/.-:T,;"\n\r\t é').map(lambda text: f"{','.join(HEADS)}\n{text}".encode())
)
def test_any_sheet(data):
    with result_or_named_error():
        sheet = read_sheet(data, "sheet", HEADS)
        for row in sheet.rows[:5]:
            for column, (head, _) in enumerate(zip(sheet.heads, row.cells, strict=True)):
                if head in FIELDS:
                    value = sheet.value(row, column, FIELDS[head])
                    assert normalise(FIELDS[head], value) == value


@settings(seeded, max_examples=60)
@given(
    st.lists(
        st.text(st.sampled_from("aA.é/\\ %#:?~$_\t(2)") | st.characters(), min_size=1, max_size=12),
        min_size=1,
        max_size=6,
    )
)
def test_files_with_any_accepted_names_all_come_back(names):
    files = {"first.txt": b"first"}
    for name in names:
        with result_or_named_error():
            files[clean_path(name)] = ascii(name).encode()
    package = case_file(files, documents={path: {"titol": "Title"} for path in files})
    assert [(f.name, content_of(f)) for f in from_zip(zip_bytes(package)).files()] == [
        (f.name, content_of(f)) for f in package.files()
    ]
