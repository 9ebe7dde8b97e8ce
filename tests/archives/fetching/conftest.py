import io
import zipfile
from types import SimpleNamespace

import pytest
from lxml import etree

from portal.archives import fonds_templates
from portal.archives.models import Fonds
from tests.support.deposits import settle, submit
from tests.support.desk import ACCESS, Desk
from tests.support.iarxiu_administration.fixtures import administered, administered_fonds  # noqa: F401
from tests.support.iarxiu_administration.templates import TemplateDesk, template_urn

LICENCE = template_urn("PL_licence")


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


@pytest.fixture
def publish(desk, fetch):
    def publish(*levels, **more):
        desk.add_template(LICENCE, *levels, **more)
        fetch()

    return publish


@pytest.fixture
def sent(administered):  # noqa: F811
    def sent(deposit):
        """The METS file that the archive receives."""
        deposit = settle(submit(settle(deposit)))
        assert deposit.state == "archived", deposit.found_problems
        body = administered.calls("upload")[-1].body
        package = zipfile.ZipFile(io.BytesIO(body[body.index(b"PK\x03\x04") : body.rindex(b"\r\n--")]))
        return etree.fromstring(package.read("mets.xml"))

    return sent


def sections(mets):
    return [
        (wrap.get("OTHERMDTYPE").rpartition(":")[2], {etree.QName(one).localname: one.text for one in wrap[0][0]})
        for wrap in mets.iterfind("{*}dmdSec/{*}mdWrap")
    ]


def tree(div):
    return {child.get("LABEL"): tree(child) for child in div.iterchildren("{*}div")}


def top(mets):
    return mets.find("{*}structMap/{*}div")


def errors(deposit):
    return [(problem.code, problem.field) for problem in settle(deposit).found_problems if not problem.warning]


def recheck(deposit):
    """The deposit as its clerk next finds it."""
    return Desk(settle(deposit)).edit(numero_expedient="77")
