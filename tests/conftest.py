import os

import pytest
from django.utils import translation

pytest_plugins = ["tests.support.queue", "tests.support.people", "tests.support.browser", "tests.support.site"]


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
    parser.addoption("--database-only", action="store_true", help="run only the tests that use the database")


def pytest_collection_modifyitems(config, items):
    def uses_database(item):
        if item.get_closest_marker("one_database"):
            return False
        return item.get_closest_marker("django_db") or {"db", "transactional_db", "live_server"} & {*item.fixturenames}

    if config.getoption("--database-only"):
        config.hook.pytest_deselected(items=[item for item in items if not uses_database(item)])
        items[:] = filter(uses_database, items)
