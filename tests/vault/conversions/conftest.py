from itertools import count

import pytest

from portal.packages.formats import identify
from portal.vault.configuration import Configuration
from portal.vault.derivatives import migration, offers
from portal.vault.faults import Fault

PDF = "application/pdf"


class Converter:
    """The vault's conversion step without a vault. It holds each outcome against what the menu would offer."""

    def __init__(self, folder):
        self.folders = (folder / str(number) for number in count())
        self.configuration = Configuration(folder)

    def __call__(self, data, name, to=PDF, recorded=None):
        path, recorded = self._stored(data, name, recorded)
        made = migration.convert(path, name, recorded, to, path.parent, self.configuration)
        assert to in self.offers(data, name, recorded)
        return made.read_bytes()

    def refusal(self, data, name, to=PDF, recorded=None):
        with pytest.raises(Fault) as refused:
            self(data, name, to, recorded)
        assert refused.value.is_refusal
        assert to not in self.offers(data, name, recorded)
        return str(refused.value)

    def offers(self, data, name, recorded=None):
        path, recorded = self._stored(data, name, recorded)
        return offers.examine(path, name, recorded, configuration=self.configuration).targets

    def _stored(self, data, name, recorded):
        (folder := next(self.folders)).mkdir()
        (path := folder / "stored").write_bytes(data)
        return path, recorded or identify(path, name).mime


@pytest.fixture
def convert(tmp_path):
    return Converter(tmp_path)
