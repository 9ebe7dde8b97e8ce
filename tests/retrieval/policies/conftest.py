import json

import pytest

from tests.support.consulting import run_as
from tests.support.iarxiu_administration.fixtures import administered, administered_fonds  # noqa: F401
from tests.support.iarxiu_administration.policies import Policies


@pytest.fixture
def fonds(administered_fonds):  # noqa: F811
    return administered_fonds


@pytest.fixture
def policies(administered):  # noqa: F811
    return administered.add(Policies())


@pytest.fixture
def policy(archivist, fonds, policies):
    """`tramesa policy --json`."""
    return lambda *arguments: json.loads(run_as(archivist, fonds, "policy", *map(str, arguments), "--json"))
