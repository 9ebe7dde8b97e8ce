import pytest

from portal.connectors.configuration import Configuration
from portal.connectors.errors import NotPermitted, OutcomeUnknown, Refused
from portal.connectors.iarxiu.administration import call, part
from portal.connectors.iarxiu.soap import Endpoint, text
from tests.support.iarxiu_administration.fixtures import administered  # noqa: F401
from tests.support.iarxiu_administration.service import E, Fault


class Echo:
    def DeleteMETS(self, request):
        if (package_id := request.findtext("{*}metsId")) == "broken":
            raise Fault("NullPointerException", "Server")
        return [E.metsId(package_id)]


@pytest.fixture
def delete(administered, portal_key, who):  # noqa: F811
    administered.add(Echo())

    def delete(package_id="id", url=administered.url):
        endpoint = Endpoint(Configuration(url, key_pair=portal_key))
        return text(call(endpoint, who, "DeleteMETS", part("metsId", package_id), None, changes=True), "metsId")

    delete.service = administered
    return delete


def test_text_stays_text(delete):
    assert delete("<a> & é") == "<a> & é"


def test_a_missing_right_is_an_error_of_its_own(delete):
    delete.service.permitted = False
    with pytest.raises(NotPermitted) as refusal:
        delete()
    assert "Access is denied" in refusal.value.detail


@pytest.mark.parametrize("status", [403, 404])
def test_so_is_a_gateway_that_hides_the_service(delete, status):
    delete.service.answer_html("DeleteMETS", status)
    with pytest.raises(NotPermitted):
        delete()


def test_so_is_an_archive_without_the_service(delete, vault):
    with pytest.raises(NotPermitted):
        delete(url=vault.url)


def test_other_faults_stay_what_they_are(delete):
    with pytest.raises(OutcomeUnknown):
        delete("broken")
    delete.service.answer_fault("DeleteMETS", "The id is malformed.")
    with pytest.raises(Refused) as refusal:
        delete()
    assert refusal.value.code == "refused"
