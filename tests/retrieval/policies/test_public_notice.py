"""In a remote iArxiu, whoever is told of a record's access is told where the archive's policies differ."""

import io

from django.core.management import call_command
from django.urls import reverse
from django.utils import timezone

from portal.accounts.access import access_to
from portal.archives.models import Fonds
from portal.catalogue import harvesting
from portal.catalogue.models import PolicyCopy
from portal.catalogue.policies import known
from portal.deposit import receipt, workflow
from portal.deposit.models import Batch
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.deposit.test_aftercare import text_of as text_of_pdf
from tests.support import deposits
from tests.support.consulting import package_url, run_as, text_of
from tests.support.iarxiu_administration.service import Fault
from tests.support.people import make_user, signed_in

NOTICE = "takes effect only once it has an access policy"


def draft(clerk, fonds, access=PUBLIC, **more):
    return deposits.settle(deposits.draft(clerk, fonds, classificacio_seguretat_acces=access, **more))


def is_told(client, address):
    page = client.get(address)
    assert page.status_code == 200, address
    return NOTICE in text_of(page)


def test_on_every_page_from_the_draft_to_the_record(clerk, archivist, researcher, fonds):
    def page(name, *arguments):
        return reverse(f"deposit:{name}", args=[fonds.pk, *arguments])

    batch = Batch.objects.create(fonds=fonds, owner=clerk)
    deposit, client = draft(clerk, fonds, batch=batch), signed_in(clerk)
    before = [page("detail", deposit.pk), page("summary", deposit.pk), page("list"), page("batch", batch.pk)]
    assert [address for address in [*before, page("batch-summary", batch.pk)] if not is_told(client, address)] == []

    deposit = deposits.settle(deposits.submit(deposit))
    after = [page("detail", deposit.pk), page("register"), package_url(fonds, deposit.package_id)]
    assert [address for address in after if not is_told(client, address)] == []
    assert NOTICE in " ".join(text_of_pdf(receipt.render([deposit])).split())
    assert not is_told(signed_in(researcher), package_url(fonds, deposit.package_id))

    Fonds.objects.filter(pk=fonds.pk).update(review=True)
    deposits.settle(deposits.submit(draft(clerk, fonds, name="Another")), until="review")
    assert is_told(signed_in(archivist), page("review"))


def test_not_of_a_restricted_draft_nor_in_the_vault(clerk, fonds, make_fonds):
    assert not is_told(signed_in(clerk), draft(clerk, fonds, RESTRICTED).get_absolute_url())
    local = make_user("local", in_vault := make_fonds(), "clerk")
    assert not is_told(signed_in(local), draft(local, in_vault).get_absolute_url())


def test_commands_say_it_on_standard_error(clerk, fonds, tmp_path):
    def run(*arguments):
        out, errors = io.StringIO(), io.StringIO()
        call_command(*arguments, "--as", "clerk", "--fonds", fonds.full_reference, stdout=out, stderr=errors)
        assert NOTICE in errors.getvalue()
        return out.getvalue()

    (path := tmp_path / "acta.txt").write_text("Minutes")
    values = deposits.SERIES | {"classificacio_seguretat_acces": PUBLIC}
    archived = run("deposit", str(path), "--wait", *(f"--set={name}={value}" for name, value in values.items()))
    assert "Public access" in run("show", archived.splitlines()[0].split()[-1])


EXPOSED = "opens it to every user of the fonds in the archive's other sites"
UNKNOWN = "The portal cannot tell whether an access policy opens it"
SERIES = deposits.SERIES["titol_serie_documental"]


def shown(user, address):
    return " ".join(text_of(signed_in(user).get(address)).split())


def test_a_restricted_record_in_an_opened_series_is_warned_of(clerk, archivist, fonds, policy, administered):
    policy("set", "--series", SERIES.upper(), "--everybody", "--yes")
    Fonds.objects.filter(pk=fonds.pk).update(review=True)
    fonds.refresh_from_db()
    batch = Batch.objects.create(fonds=fonds, owner=clerk)
    deposit = draft(clerk, fonds, RESTRICTED, batch=batch)
    draft(clerk, fonds, RESTRICTED, batch=batch, name="Elsewhere", titol_serie_documental="Another series")
    summary, asked = reverse("deposit:summary", args=[fonds.pk, deposit.pk]), len(administered.exchanges)
    assert EXPOSED in shown(clerk, summary)
    of_batch = shown(clerk, reverse("deposit:batch-summary", args=[fonds.pk, batch.pk]))
    assert [of_batch.count(text) for text in (EXPOSED, "Restricted access: 1", "Open outside this")] == [1, 2, 1]
    assert len(administered.exchanges) == asked

    deposit = deposits.settle(deposits.submit(deposit), until="review")
    assert EXPOSED in shown(archivist, summary)
    assert EXPOSED in shown(archivist, f"{reverse('deposit:review-summary', args=[fonds.pk])}?deposit={deposit.pk}")
    workflow.approve(access_to(archivist, fonds.pk), deposit, deposit.version)
    deposit = deposits.settle(deposit)
    page = shown(clerk, deposit.get_absolute_url())
    assert EXPOSED in page
    assert "Only archivists, the groups" not in page
    assert EXPOSED in shown(archivist, package_url(fonds, deposit.package_id))
    assert EXPOSED in " ".join(text_of_pdf(receipt.render([deposit])).split())


def test_the_command_warns_of_it(clerk, fonds, policy, tmp_path):
    policy("set", "--series", SERIES, "--group", "legal", "--yes")
    (path := tmp_path / "acta.txt").write_text("Minutes")
    values = deposits.SERIES | {"classificacio_seguretat_acces": RESTRICTED}
    said = run_as(clerk, fonds, "deposit", str(path), "--check", *(f"--set={k}={v}" for k, v in values.items()))
    assert "Warning: It is restricted in this portal only" in said
    assert "to some groups" in said
    assert "legal" not in said


def test_policies_are_learnt_in_the_background_and_forgotten_when_refused(clerk, fonds, policies):
    address = draft(clerk, fonds, RESTRICTED).get_absolute_url()

    def told():
        page = shown(clerk, address)
        return [text for text in (EXPOSED, UNKNOWN) if text in page]

    def refuse(request):
        raise Fault("Access is denied")

    assert told() == [UNKNOWN]
    harvesting.update(fonds)
    assert told() == []
    PolicyCopy.objects.update(as_of=timezone.now() - known.GOOD_FOR)
    assert told() == [UNKNOWN]
    policies.hold(fonds, "All of it")
    harvesting.update(fonds)
    assert told() == [EXPOSED]
    policies.GetAccessPolicyList = refuse
    assert harvesting.update(fonds).error is None
    assert told() == [UNKNOWN]


def test_the_notice_goes_while_a_policy_opens_the_record(archivist, fonds, policy, policies):
    deposit = deposits.settle(deposits.submit(draft(archivist, fonds)))
    tab, client = reverse("retrieval:policies", args=[fonds.pk]), signed_in(archivist)
    pages = [deposit.get_absolute_url(), package_url(fonds, deposit.package_id)]
    pages += [reverse("deposit:register", args=[fonds.pk]), tab, f"{tab}?record={deposit.package_id}"]
    policy("set", "--series", SERIES, "--everybody", "--yes")
    assert [address for address in pages if is_told(client, address)] == []
    policy("set", "--series", SERIES, "--group", "legal", "--yes")
    assert "opens it only to some groups" in shown(archivist, pages[0])
    policy("remove", *policies.held, "--yes")
    assert [address for address in pages if not is_told(client, address)] == []
