from types import SimpleNamespace

import pytest

from portal.archives import fonds_templates
from portal.archives.models import Fonds
from tests.support.iarxiu_administration.fixtures import administered, administered_fonds  # noqa: F401
from tests.support.iarxiu_administration.templates import TemplateDesk

ACCESS = "classificacio_seguretat_acces"


@pytest.fixture
def fonds(administered_fonds):  # noqa: F811
    return administered_fonds


@pytest.fixture
def desk(administered):  # noqa: F811
    return administered.add(TemplateDesk())


@pytest.fixture
def voc(desk):
    """A case file's vocabulary, a second one for the same level, and one for documents."""
    labels = {"parcela": {"ca": "Parcel·la", "es-ES": "Parcela cadastral"}, "titol": {"ca": "Nom de l'obra"}}
    return SimpleNamespace(
        case=desk.add_vocabulary("Voc_case", "codi_referencia!", "numero_expedient!", "titol!", "notes", ACCESS),
        works=desk.add_vocabulary("Voc_works", "titol!", "parcela", "zona", description="Obres", labels=labels),
        paper=desk.add_vocabulary("Voc_paper", "titol!", "descripcio", "autor", ACCESS),
    )


@pytest.fixture
def fresh(fonds):
    return lambda: Fonds.objects.get(pk=fonds.pk)


@pytest.fixture
def fetch(fresh):
    return lambda: [str(change) for change in fonds_templates.fetch(None, fresh())]
