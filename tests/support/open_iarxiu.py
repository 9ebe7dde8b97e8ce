"""An iArxiu whose series are open to all: whatever the user's groups, it shows every package of the fonds.

It stands before the test vault, and signs each request anew as an archivist's.
"""

from datetime import UTC, datetime
from functools import partial

import pytest
from lxml import etree

from portal.archives import certificates, connections
from portal.archives.models import Fonds, Organisation
from portal.connectors.iarxiu.envelope import signed_envelope
from portal.connectors.iarxiu.namespaces import ATTRIBUTE_PREFIX
from portal.connectors.identity import ARCHIVISTS, Identity
from tests.support.proxy import Proxy, fault, running_proxy


class OpenIArxiu(Proxy):
    def __init__(self, target, key_pair):
        super().__init__(target)
        self.callers = []
        """The operation, the user and the groups of each request as it came."""
        self.missing = None
        """The fault for an id that it does not hold, in place of one that says so. No real one's is known."""
        self.refused_users = set()
        self._key_pair = key_pair
        self._changes, self._faults, self._unlisted = {}, {}, set()

    def change(self, package_id, old, new, *, reported=True):
        """Replace text in a package's description. Searches then give it a date of change, if it is `reported`."""
        self._changes[package_id] = old.encode(), new.encode(), datetime.now(UTC).isoformat() if reported else ""

    def fail_on(self, package_id, text="CORE-FAILURE:storage:The package cannot be read.", code="Server"):
        self._faults[package_id] = fault(text, code)

    def mend(self):
        self._faults.clear()

    def unlist(self, package_id):
        self._unlisted.add(package_id)

    def delete(self, package_id):
        self.unlist(package_id)
        self.fail_on(package_id, "CORE-OBJECTNOTFOUND:package:No such package.", "Client")

    def act_for(self, exchange):
        if "xml" in exchange.headers.get("Content-Type", ""):
            request = etree.fromstring(exchange.body)

            def claimed(name):
                return tuple(request.xpath("//*[@Name = $name]/*/text()", name=ATTRIBUTE_PREFIX + name))

            user = request.findtext(".//{*}NameID")
            self.callers.append((exchange.operation, user, claimed("member-of")))
            if user in self.refused_users:
                exchange.status, exchange.reply = 500, fault("The user has no rights.")
                return lambda call: call.reply()
            identity = Identity(user, *claimed("organizationAlias"), *claimed("fondsAlias"), groups=(ARCHIVISTS,))
            exchange.body = signed_envelope(request.find("{*}Body/*"), identity, self._key_pair, "sha256")
            exchange.headers["Content-Length"] = str(len(exchange.body))
        return super().act_for(exchange)

    def pass_on(self, call):
        exchange = call.forward().exchange
        if exchange.operation == "GetPackage":
            package_id = etree.fromstring(exchange.body).findtext(".//{*}packageId")
            if package_id in self._faults:
                exchange.status, exchange.reply = 500, self._faults[package_id]
            elif package_id in self._changes:
                exchange.reply = exchange.reply.replace(*self._changes[package_id][:2])
            if self.missing and exchange.status == 500 and b"NOTFOUND" in exchange.reply:
                exchange.reply = self.missing
        elif exchange.operation in ("Find", "FindIDs"):
            reply = etree.fromstring(exchange.reply)
            self._relist(reply.find("{*}Body/*"), wants_changes=b'name="lastModifDate"' in exchange.body)
            exchange.reply = etree.tostring(reply)
        call.reply()

    def _relist(self, hits, wants_changes):
        has_summaries = hits.tag.endswith("FindResponse")
        listed = {hit.findtext("{*}packageID") or hit.text: hit for hit in hits}
        for package_id, (_, _, moment) in self._changes.items():
            if moment and wants_changes and package_id not in listed:
                hit = listed[package_id] = etree.SubElement(hits, "amd" if has_summaries else "id")
                (etree.SubElement(hit, "packageID") if has_summaries else hit).text = package_id
            if moment and has_summaries and package_id in listed:
                etree.SubElement(listed[package_id], "lastModifDate").text = moment
        for package_id in self._unlisted & listed.keys():
            hits.remove(listed[package_id])


@pytest.fixture
def iarxiu(vault, portal_key):
    with running_proxy(vault.url, kind=partial(OpenIArxiu, key_pair=portal_key)) as running:
        yield running


@pytest.fixture
def iarxiu_fonds(iarxiu, make_fonds, portal_key):
    made = make_fonds("province", review=False)
    connection = connections.add(None, "regional", "iarxiu", {"url": iarxiu.url, "poll_seconds": 0})
    certificates.add(None, connection, portal_key)
    Organisation.objects.filter(pk=made.organisation_id).update(connection=connection)
    return Fonds.objects.get(pk=made.pk)
