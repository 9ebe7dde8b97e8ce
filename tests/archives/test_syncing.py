from portal.archives import built_in, jobs, sync
from portal.archives.models import Connection, Fonds
from portal.connectors.errors import LOGIN_REFUSED
from portal.connectors.exchange import Finding
from portal.packages.messages import Message
from tests.support.certificates import key_pair
from tests.support.people import make_user
from tests.support.proxy import envelope

LISTING = "GetOrganizationFondsAliasesByTA"


def synced(remote, *aliases, name="Town hall"):
    fonds = "".join(f"<fonds><alias>{alias}</alias></fonds>" for alias in aliases)
    listed = f"<organization><code>08</code><alias>town</alias><name>{name}</name><fondsList>{fonds}</fondsList>"
    remote.proxy.answer(LISTING, envelope(f"<{LISTING}Response>{listed}</organization></{LISTING}Response>"))
    return [str(change) for change in sync.sync(None, remote)]


def test_a_later_sync_says_what_changed_and_deletes_nothing(remote):
    assert synced(remote, "a", "b", "b") == ["New fonds: town/a.", "New fonds: town/b."]
    assert synced(remote, "a", "b") == []
    clerk = make_user("clerk", Fonds.objects.named("town/b"))

    assert synced(remote, "a", "c", name="City hall") == [
        "Town hall is now called City hall.",
        "New fonds: town/c.",
        "No longer listed: town/b. Its people and history are kept.",
    ]
    assert clerk.memberships.get().fonds.listed is False
    assert synced(remote, "a", "b", "c", name="City hall") == ["Listed again: town/b."]
    assert clerk.memberships.get().fonds.organisation.code == "08"


def test_a_new_fonds_exists_in_the_vault_and_making_it_twice_is_harmless(vault_connection):
    fonds = sync.create_fonds(vault_connection, "synced", "general", organisation_name="Synced town")
    assert fonds.archive.find(fonds.identity("someone"), None) == []
    assert sync.create_fonds(vault_connection, "synced", "general") == fonds


def test_the_built_in_connection_follows_its_address_and_key_and_keeps_its_settings(db, portal_key):
    first = built_in.ensure_connection("http://127.0.0.1:8001", portal_key)
    Connection.objects.update(options={"route": "zip"})
    again = built_in.ensure_connection("http://127.0.0.1:9001", key_pair("Town hall"))
    assert (again.pk, again.name, again.url, again.options) == (
        first.pk,
        "vault",
        "http://127.0.0.1:9001",
        {"route": "zip"},
    )
    assert again.open().configuration.key_pair == key_pair("Town hall")


def test_the_scheduled_check_keeps_each_archives_health(remote, vault_connection, run_jobs):
    def health():
        jobs.check_archives()
        run_jobs()
        return {connection.name: connection.healthy for connection in Connection.objects.all()}

    sync.create_fonds(vault_connection, "synced", "checked")
    remote.proxy.answer_html()
    assert health() == {"remote": False, "vault": True}
    assert "web page" in str(Connection.objects.get(name="remote").problem)
    assert health() == {"remote": True, "vault": True}


def test_the_scheduled_check_keeps_the_vaults_last_fixity_result(remote):
    Connection.objects.update(built_in=True)
    result = "<at>2026-01-02T03:04:05Z</at><packages>7</packages><damaged>one</damaged>"
    remote.proxy.answer("GetFixity", envelope(f"<GetFixityResponse><result>{result}</result></GetFixityResponse>"))
    jobs.check_archive(remote.pk)
    fixity = Connection.objects.get().fixity
    assert (fixity.at.day, fixity.packages, fixity.damaged) == (2, 7, ("one",))


def test_the_scheduled_check_does_not_try_a_refused_password_again(remote):
    refusal = Finding(LOGIN_REFUSED, False, Message.verbatim("Wrong password."))
    remote.keep_findings([refusal])
    jobs.check_archive(remote.pk)
    remote.refresh_from_db()
    assert remote.findings == [refusal]
