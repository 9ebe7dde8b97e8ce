import os

import pytest
from django.utils import translation

from portal.core import memory

pytest_plugins = ["tests.support.queue", "tests.support.people", "tests.support.browser", "tests.support.site"]
pytest_plugins += ["tests.support.s3"]
_NAMES_DATABASE = pytest.StashKey[bool]()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs everything, so a skip there hides a test."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"Skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def _private_files(settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path / "portal-files"


@pytest.fixture(autouse=True)
def _default_language():
    """A request leaves its user's language active in the thread."""
    yield
    translation.deactivate()


def pytest_addoption(parser):
    parser.addoption(
        "--database-only", action="store_true", help="run only the tests that use the database, with no browser"
    )


def _names_database(item):
    return bool(
        item.get_closest_marker("django_db") or {"db", "transactional_db", "live_server"} & {*item.fixturenames}
    )


def pytest_collection_modifyitems(config, items):
    for item in items:
        item.stash[_NAMES_DATABASE] = _names_database(item)

    def is_wanted(item):
        is_slow = item.get_closest_marker("one_database") or "browser" in item.fixturenames
        return item.stash[_NAMES_DATABASE] and (not is_slow or item.get_closest_marker("both_databases"))

    if config.getoption("--database-only"):
        config.hook.pytest_deselected(items=[item for item in items if not is_wanted(item)])
        items[:] = filter(is_wanted, items)
    # Those that ask for more time start first, so that a run does not end with one core on them and the rest idle.
    items.sort(key=lambda item: not item.get_closest_marker("timeout"))


def pytest_collection_finish():
    """As the portal's own processes do. Without it, collecting garbage takes an eighth of a run."""
    memory.settle()


def pytest_runtest_call(item):
    """A fixture that gets the database by `getfixturevalue` alone hides its tests from --database-only."""
    if "db" in item._request.fixturenames and not item.stash[_NAMES_DATABASE]:
        pytest.fail("This test uses the database, so it or one of its fixtures must ask for `db` by name.")
