"""The committed catalogues are complete for today's source, and the compiled ones say the same."""

import gettext
import shutil
import subprocess
import sys

import pytest
from babel.messages.pofile import read_po
from django.utils import translation

from portal.core.terms import _labels, term_for, term_label
from portal.packages import standard
from portal.packages.messages import Message
from tests.support.needs import ROOT, program
from tests.support.site import environment

LANGUAGES = ["ca", "de", "es", "fr"]
LOCALE = ROOT / "portal" / "locale"


def messages(locale, language):
    with (locale / language / "LC_MESSAGES" / "django.po").open("rb") as file:
        return {(message.context, message.id): message for message in read_po(file) if message.id}


@pytest.fixture(scope="module")
def in_the_source(tmp_path_factory):
    program("xgettext")
    copy = tmp_path_factory.mktemp("source")
    for folder in ("portal", "templates"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("*.po", "*.mo", "__pycache__"))
    command = [sys.executable, "-m", "portal", "makemessages", "--locale", "ca"]
    subprocess.run(command, cwd=copy, env=environment(tmp_path_factory.mktemp("data")), check=True)
    return messages(copy / "portal" / "locale", "ca").keys()


@pytest.mark.parametrize("language", LANGUAGES)
def test_every_message_has_a_translation(language, in_the_source):
    found = messages(LOCALE, language)
    translated = {key for key, message in found.items() if message.string and all(message.string) and not message.fuzzy}
    assert translated == in_the_source, "run bin/messages, and translate what it adds"


@pytest.mark.parametrize("language", LANGUAGES)
def test_the_compiled_catalogue_is_current_and_keeps_every_placeholder(language, tmp_path):
    folder = LOCALE / language / "LC_MESSAGES"
    subprocess.run([program("msgfmt"), "--check-format", "-o", tmp_path / "fresh.mo", folder / "django.po"], check=True)
    with (tmp_path / "fresh.mo").open("rb") as fresh, (folder / "django.mo").open("rb") as committed:
        assert gettext.GNUTranslations(committed)._catalog == gettext.GNUTranslations(fresh)._catalog


def test_a_stored_message_is_shown_in_its_reader_s_language():
    stored = Message("Waiting: %(cause)s", cause=Message("Case file")).to_json()
    with translation.override("de"):
        assert str(Message.from_json(stored)).endswith("Akte")


@pytest.mark.parametrize("language", ["en", *LANGUAGES])
def test_every_standard_term_has_a_label_that_leads_back_to_it(language):
    fields = {field for name in standard.NAMES for field in standard.vocabulary(name).fields}
    worded = (field for field in fields if field.name != "format_signatura")  # Signature formats are codes.
    terms = [(field, term) for field in worded for term in (*field.choices, field.default) if term]
    # term_label gives the Catalan term where it has no label, so it would hide a missing one.
    assert {term for _field, term in terms if not _labels(language).get(term)} == set()
    with translation.override(language):
        assert {term for field, term in terms if term_for(field, term_label(term)) != term} == set()
