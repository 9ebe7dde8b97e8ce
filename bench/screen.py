"""What a clerk waits for in Chromium: from a click on "send" to the words that say it is archived."""

import statistics
import time
from collections.abc import Iterator

from playwright.sync_api import Page, sync_playwright

from bench.figures import Figure, duration, under
from bench.stage import described, fresh_stage
from portal.packages.pdf import Report
from tests.support.browser import launch, sign_in
from tests.support.browsing import Person

ROUNDS = 9
# Checked at every frame. Playwright's own waiting backs off to half a second.
_IS_ARCHIVED = "() => document.querySelector('#outcome h2')?.textContent === 'It is in the archive'"


def measure() -> Iterator[Figure]:
    with fresh_stage() as stage, sync_playwright() as playwright:
        person, page = stage.person("clerk"), launch(playwright).new_page(locale="en-GB", bypass_csp=True)
        sign_in(page, person.url, "clerk", stage.site.passwords["clerk"])
        times = [_send(person, page) for _ in range(ROUNDS)]
    yield under('One small document, "send" to "archived" on screen', statistics.median(times), 1)
    yield Figure(f"The slowest of those {ROUNDS}", duration(max(times)))


def _send(person: Person, page: Page) -> float:
    deposit, minutes = described(person), Report("Minutes", "A meeting", footer="A made-up record")
    minutes.paragraph("The meeting was opened, and closed.")
    deposit.add({"minutes.pdf": minutes.render()})
    page.goto(person.url + deposit.path, wait_until="networkidle")
    page.get_by_role("button", name="Check and send").click()
    page.wait_for_load_state("networkidle")
    page.get_by_role("button", name="Send to the archive").hover()
    started = time.perf_counter()
    page.mouse.down()
    page.mouse.up()
    page.wait_for_function(_IS_ARCHIVED)
    return time.perf_counter() - started
