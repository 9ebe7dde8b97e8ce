import contextlib

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from portal.connectors.dimag import loadxml
from portal.connectors.dimag.loadxml import Control, Item, read_control, write_control
from portal.packages.errors import InputError

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=80, suppress_health_check=list(HealthCheck)
)
aids = st.sampled_from(["", "a", "b", "c", "d"])
fields = st.dictionaries(
    st.sampled_from(["titel", "typ", "fid-1"]), st.lists(st.text('aß字 \t\r\n<>&]"%'), min_size=1, max_size=2)
)
links = st.fixed_dictionaries({}, optional={"aid": aids, "pid": aids})


def forests(item):
    trees = st.recursive(item(st.just([])), lambda below: item(st.lists(below, max_size=3)), max_leaves=6)
    return st.builds(Control, st.lists(trees, max_size=3), aids)


def control(body, root="<rootid>root</rootid>"):
    return f"<verzeichnungseinheit>{root}{body}</verzeichnungseinheit>".encode()


def obj(aid, pid=None, inside=""):
    return f"<verz-obj><aid>{aid}</aid>{'' if pid is None else f'<pid>{pid}</pid>'}{inside}</verz-obj>"


def shape(items):
    return {item.aid: shape(item.children) for item in items}


def test_an_object_hangs_under_its_pid_else_as_nested_else_under_the_root_id():
    body = obj("late", "b") + obj("a", "", obj("b") + obj("away", "elsewhere"))

    tops = read_control(control(body)).trees()

    assert shape(tops) == {"a": {"b": {"late": {}}}, "away": {}}
    assert [top.pid for top in tops] == ["root", "elsewhere"]


def test_a_flat_list_and_a_nested_one_give_the_same_tree():
    flat, nested = obj("a", "top") + obj("b", "a") + obj("c", "b"), obj("a", "top", obj("b", inside=obj("c")))

    assert shape(read_control(control(flat, "")).trees()) == shape(read_control(control(nested)).trees())


def test_an_update_tells_an_erased_field_from_an_untouched_one_and_children_come_last():
    item = Item.of({"aid": "a", "merkmal": ""}, [Item.of({"titel": "new"})])
    item.fields["titel"] = ["A\x0btitle"]

    written = write_control(Control([item]))

    (read,) = read_control(written).items
    assert read.fields == {"aid": ["a"], "merkmal": [""], "titel": ["A title"]}
    assert read.children[0].fields == {"titel": ["new"]}
    assert written.index(b"A title") < written.rindex(b"<verz-obj>")


@pytest.mark.parametrize("encoding", ["UTF-16", "ISO-8859-1", "utf-8-sig"])
def test_the_way_a_file_was_saved_makes_no_difference(encoding):
    text = control(obj(" a\r\n", inside="<!-- x --><titel><![CDATA[Bü]]><!-- y -->ro</titel>"), "").decode()
    text = text.replace("einheit>", 'einheit xmlns="urn:any">', 1)

    (top,) = read_control(
        f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>{text}'.encode(encoding)
    ).trees()

    assert (top.aid, top.title) == ("a", "Büro")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not well formed"),
        (b"<html/>", "starts with <html>"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]>' + control("&b;"), "DOCTYPE"),
        (control(obj("a") + obj("a")), "listed twice"),
        (control(obj("a", "b") + obj("b", "a")), "its own ancestor"),
        (control("<verz-obj>" * 65 + "</verz-obj>" * 65), "more than 64 deep"),
        (control("".join(obj(number + 1, number) for number in range(5000))), "more than 64 deep"),
    ],
    ids=range(7),
)
def test_a_bad_file_is_refused_with_its_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        read_control(data).trees()


def test_a_file_past_the_limit_is_refused_unparsed(monkeypatch):
    monkeypatch.setattr(loadxml, "MAX_BYTES", 1_000_000)

    with pytest.raises(InputError, match="limit of 1 MB"):
        read_control(bytes(1_000_001))


@seeded
@given(forests(lambda children: st.builds(Item, fields, children)))
def test_whatever_is_written_is_read_back(written):
    assert read_control(write_control(written)) == written


@seeded
@given(forests(lambda children: st.builds(Item.of, links, children)))
def test_any_links_give_each_object_one_place_or_a_named_error(written):
    with contextlib.suppress(InputError):
        trees = read_control(write_control(written)).trees()
        assert sorted(i.aid for t in trees for i in t.walk()) == sorted(i.aid for t in written.items for i in t.walk())


@seeded
@given(
    st.integers(0, 200),
    st.integers(0, 30),
    st.binary(max_size=8) | st.sampled_from([b"<a/>", b"<verz-obj/>", b"<?a?>"]),
)
def test_any_damage_gives_a_result_or_a_named_error(start, length, junk):
    whole = control(obj("a", "top", obj("b", "a", "<titel>Title</titel>")))

    try:
        outcome = read_control(whole[:start] + junk + whole[start + length :]).trees()
    except InputError as error:
        outcome = error.code

    assert isinstance(outcome, list) or outcome in ("xml-malformed", "loadxml-invalid")
