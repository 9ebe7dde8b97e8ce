import io
import os
import random
import signal
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
from django.db import connection
from PIL import Image
from playwright.sync_api import expect

from portal.packages.pdf import Report
from portal.packages.signatures import Integrity, check_signatures
from portal.retrieval.responses import READ_AHEAD_BYTES
from tests.support.browser import assert_accessible, sign_in
from tests.support.consulting import damage, package_url, put_one
from tests.support.needs import ROOT
from tests.support.packages import case_file, document
from tests.support.people import PASSWORD, signed_in
from tests.support.site import environment


def test_a_researcher_previews_files_gets_an_authentic_copy_and_checks_a_file(page, live_server, fonds, researcher):
    Image.new("RGB", (40, 30), "teal").save(image := io.BytesIO(), "PNG")
    script = "<html><script>document.title = 'ran'</script></html>"
    files = {"acta.pdf": Report("Minutes").render(), "foto.png": image.getvalue(), "web.html": script.encode()}
    package_id = put_one(fonds, case_file(files))
    sign_in(page, live_server.url, "researcher", PASSWORD)
    page.goto(live_server.url + package_url(fonds, package_id))
    pdf, photo, web = page.locator(".contents > .file").all()

    photo.get_by_text("Preview").press("Enter")
    expect(photo.get_by_role("img")).to_have_js_property("naturalWidth", 40)
    web.get_by_text("Preview").press("Enter")
    expect(web.locator("pre")).to_have_text(script)
    assert "ran" not in page.title().split()
    page.get_by_label("Is your copy identical").set_input_files(
        {"name": "mine.png", "mimeType": "image/png", "buffer": files["foto.png"]}
    )
    page.get_by_role("button", name="Check").click()
    expect(page.locator("#verdict")).to_contain_text("same content as the archived “foto.png”")
    assert_accessible(page)
    page.set_viewport_size({"width": 380, "height": 700})
    assert_accessible(page)

    pdf.get_by_text("Copies").click()
    with page.expect_download() as download:
        pdf.get_by_role("link", name="Authentic copy").click()
    assert download.value.suggested_filename == "acta (authentic copy).pdf"
    assert [check.integrity for check in check_signatures(download.value.path())] == [Integrity.INTACT]

    page.keyboard.press("Escape")
    with page.expect_response(lambda response: "/inline/" in response.url) as shown:
        pdf.get_by_text("Preview").click()
    assert (shown.value.status, shown.value.headers["content-type"]) == (200, "application/pdf")


@pytest.fixture
def gunicorn(transactional_db, settings):
    """The real web server on this test's database. Django's test server stays connected after a failed stream."""
    name = connection.settings_dict["NAME"]
    database = urlsplit(os.environ.get("DATABASE_URL", ""))._replace(path=f"/{name}").geturl()
    database = f"sqlite:///{name}" if connection.vendor == "sqlite" else database
    with socket.create_server(("127.0.0.1", 0)) as listener:
        options = ["--bind", f"fd://{listener.fileno()}", "--config", "python:portal.gunicorn", "portal.wsgi"]
        variables = environment(settings.DATA.root, DATABASE_URL=database)
        command = [sys.executable, "-m", "gunicorn", *options]
        with subprocess.Popen(command, cwd=ROOT, env=variables, pass_fds=[listener.fileno()]) as server:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
            server.send_signal(signal.SIGINT)


def test_the_browser_reports_large_damaged_downloads_as_failed(page, gunicorn, fonds, researcher, vault):
    content = random.randbytes(2 * READ_AHEAD_BYTES)
    package_id = put_one(fonds, document(content, "film.bin"))
    mend = damage(vault, content)
    page.context.add_cookies(
        [{"name": "sessionid", "value": signed_in(researcher).session.session_key, "url": gunicorn}]
    )
    page.goto(gunicorn + package_url(fonds, package_id))
    for label in ("Download", "Download the ZIP"):
        with page.expect_download() as download:
            page.get_by_role("link", name=label, exact=True).click()
        assert download.value.failure(), label
    mend()
    page.reload()
    expect(page.get_by_text("“film.bin” failed its integrity check")).to_be_visible()
