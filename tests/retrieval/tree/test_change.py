import pytest

from portal.accounts.models import Role
from portal.audit.models import Entry
from tests.support.people import make_user, signed_in


@pytest.fixture
def folder(dimag):
    return dimag.server.add("S", "Permits", dimag.root)


@pytest.fixture
def package(dimag):
    return dimag.server.add_package("Mill Lane", dimag.root)


@pytest.fixture
def entitled_admin(fonds):
    fonds.options["groups"] = "keepers"
    fonds.save()
    return make_user("admin", fonds, Role.ADMIN, archive_groups=["keepers"])


def access_version(fonds):
    fonds.refresh_from_db()
    return fonds.access_version


def test_an_archivist_moves_a_package_and_cached_results_end(dimag, fonds, url, archivist, folder, package):
    before = access_version(fonds)

    response = signed_in(archivist).post(url("tree-move", object=package, to=folder), follow=True)

    assert "“Mill Lane” is now in “Permits”." in response.text
    assert (dimag.server.objects[package]["pid"], access_version(fonds)) == (folder, before + 1)
    assert Entry.objects.get(action="tree.moved", package=package).details == {"destination": folder, "outcome": "done"}


def test_a_move_out_of_the_fonds_or_into_itself_is_refused(dimag, url, archivist, folder):
    client = signed_in(archivist)

    assert client.post(url("tree-move", object=folder, to=dimag.other_root)).status_code == 404
    assert client.post(url("tree-move", object=dimag.root, to=folder)).status_code == 404
    assert "cannot be moved into itself" in client.post(url("tree-move", object=folder, to=folder)).text
    assert "moveObject" not in dimag.server.calls


def test_a_change_whose_answer_is_lost_is_logged_as_unknown(dimag_proxy, url, archivist, package):
    dimag_proxy.drop_reply("changeStatusCode")

    response = signed_in(archivist).post(url("tree-status", object=package), {"status": "20"}, follow=True)

    assert "answer was lost" in response.text
    assert "Finalised" in response.text
    assert Entry.objects.get(action="tree.status_changed").details["outcome"] == "unknown"


def test_an_archivist_raises_a_status_but_can_neither_lower_it_nor_delete(dimag, url, archivist, package):
    client = signed_in(archivist)

    for status in ("20", "10", "50"):
        client.post(url("tree-status", object=package), {"status": status})
    refused = client.post(url("tree-delete", object=package), {"confirmation": package})

    assert {dimag.server.objects[aid]["status-code"] for aid in dimag.server.subtree(package)} == {"20"}
    assert (refused.status_code, dimag.server.calls.count("changeStatusCode")) == (403, 1)


def test_a_clerk_changes_nothing(dimag, url, clerk, package):
    for route in ("tree-move", "tree-status", "tree-delete"):
        assert signed_in(clerk).post(url(route, object=package)).status_code == 403
    assert dimag.server.calls == []


def test_an_administrator_deletes_only_after_typing_the_id(dimag, fonds, url, entitled_admin, folder):
    package = dimag.server.add_package("Mill Lane", folder)
    client, address = signed_in(entitled_admin), url("tree-delete", object=folder)
    package_page = f"/fonds/{fonds.pk}/packages/{package}?page=1"
    assert client.get(package_page).status_code == 200

    client.get(f"{address}&confirmation={folder}")
    assert "nothing was deleted" in client.post(address, {"confirmation": "Permits"}).text
    assert package in dimag.server.objects

    assert "was deleted from the archive" in client.post(address, {"confirmation": folder}, follow=True).text
    assert dimag.server.subtree(dimag.root) == [dimag.root]
    assert Entry.objects.filter(action__in=["tree.deletion_ordered", "tree.deleted"], package=folder).count() == 2
    assert client.get(package_page).status_code == 404


def test_an_administrator_cannot_delete_what_they_may_not_see(dimag, url, organisation_admin, package):
    response = signed_in(organisation_admin).post(url("tree-delete", object=package), {"confirmation": package})

    assert (response.status_code, package in dimag.server.objects) == (404, True)
