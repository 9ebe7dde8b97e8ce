import json

from django.urls import reverse

from tests.support.consulting import run_as


def access(user, fonds, package_id, *flags):
    """`tramesa access --json`."""
    return json.loads(run_as(user, fonds, "access", package_id, "--reason", "A reason", *flags, "--json"))


def url(route, fonds, package_id):
    return reverse(f"custody:{route}", args=[fonds.pk, package_id])
