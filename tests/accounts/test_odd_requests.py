from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from tests.support.people import signed_in


def test_a_large_file_is_spooled_only_for_somebody_who_is_signed_in(client, site_admin, settings):
    settings.FILE_UPLOAD_MAX_MEMORY_SIZE = 100

    def post(client, route):
        return client.post(reverse(route), {"file": SimpleUploadedFile("large", bytes(1000))}).status_code

    assert (post(client, "account_login"), post(signed_in(site_admin), "profile")) == (400, 200)


def test_a_fonds_number_too_long_for_the_database_is_not_found(site_admin):
    assert signed_in(site_admin).get(reverse("deposit:list", args=[10**30])).status_code == 404
