"""In a remote iArxiu, whoever is told that a record is public is told what that needs."""

import io

from django.core.management import call_command
from django.urls import reverse

from portal.archives.models import Fonds
from portal.deposit import receipt
from portal.deposit.models import Batch
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.deposit.test_aftercare import text_of as text_of_pdf
from tests.support import deposits
from tests.support.consulting import package_url, text_of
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
