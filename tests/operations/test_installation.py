"""A wheel holds all that `tramesa serve` needs, away from the checkout."""

import os
import re
import subprocess
import sys

import requests

from tests.support.needs import ROOT
from tests.support.site import Site


def test_an_installed_wheel_serves_pages_styles_and_translations(tmp_path):
    def run(*args):
        subprocess.run([sys.executable, "-m", *map(str, args)], check=True, capture_output=True)

    # Through the source distribution, so that a file missing from either one shows.
    run("build", "--no-isolation", "--outdir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    installed = tmp_path / "installed"
    run("pip", "install", "--no-deps", "--no-index", "--target", installed, wheel)

    # With no system programs on the path, gettext's among them.
    environment = {"PYTHONPATH": str(installed), "PATH": os.fspath(installed / "bin")}
    with Site(tmp_path / "data", command=(str(installed / "bin" / "tramesa"),), env=environment).serving(
        "--demo"
    ) as site:
        page = requests.get(site.url, headers={"Accept-Language": "ca"}, timeout=60)
        assert "Salta al contingut" in page.text
        assets = re.findall(r'"(/static/[^"]+)"', page.text)
        assert "/static/css/tramesa.css" in assets
        assert [asset for asset in assets if not requests.get(site.url + asset, timeout=60).ok] == []
        assert len(site.json("search", who="researcher")) == 4
        where = site.run("shell", "--no-imports", "-c", "import portal; print(portal.__file__)").stdout
        assert where.startswith(str(installed))
