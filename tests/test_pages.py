"""Every page, wide and narrow. A new page fails here until the tour reaches it."""

import pytest
from django.test.signals import template_rendered

from tests.support.browser import accessibility_faults
from tests.support.dimag.fixtures import dimag, dimag_fonds, sshd  # noqa: F401
from tests.support.iarxiu_administration.fixtures import administered, administered_fonds  # noqa: F401
from tests.support.needs import ROOT
from tests.support.route_objects import objects, people  # noqa: F401
from tests.support.tour import Tour

WIDTHS = (1280, 380)


@pytest.fixture
def rendered():
    names = set()

    def note(template, **_):
        names.add(template.name)

    template_rendered.connect(note)
    yield names
    template_rendered.disconnect(note)


def page_templates():
    folder = ROOT / "templates"
    return {str(path.relative_to(folder)) for path in folder.rglob("*.html") if "{% extends" in path.read_text()}


@pytest.mark.timeout(900)
@pytest.mark.one_database
def test_every_page_meets_wcag_and_fits_its_screen(page, live_server, people, objects, fonds, rendered):  # noqa: F811
    """The `page` fixture adds that none has a script error or breaks the content security policy."""
    faults = []
    for scene in Tour(page, live_server.url, people, objects, fonds).scenes():
        for width in WIDTHS:
            page.set_viewport_size({"width": width, "height": 800})
            faults += [f"{scene}, {width} px: {fault}" for fault in accessibility_faults(page)]
    assert faults == [], "\n".join(faults)
    assert sorted(page_templates() - rendered) == []


def test_the_check_finds_a_field_without_a_label_and_a_page_that_is_too_wide(page):
    page.set_content('<!doctype html><html lang="en"><title>Wide</title><input size="900">')
    assert accessibility_faults(page) == ['label: <input size="900">', "scrolls sideways"]
