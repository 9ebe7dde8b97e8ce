import os
import re
import signal
import socket
import stat
from pathlib import Path

from playwright.sync_api import expect

from tests.support.needs import eventually
from tests.support.site import Site, descendants, is_ready


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def test_the_first_start_gives_one_link_keeps_its_secrets_and_ends_with_ctrl_c(tmp_path, page):
    with Site(tmp_path / "data").serving() as site:
        assert site.passwords == {}
        (link,) = re.findall(rf"{site.url}/\S+", site.output)
        page.goto(link)
        page.fill("[name=username]", "first")
        page.fill("[name=email]", "first@example.org")
        for box in page.locator("[type=password]").all():
            box.fill("seven lanterns by the river")
        page.locator("[type=password]").last.press("Enter")
        expect(page.get_by_role("link", name="Administration")).to_be_visible()
        page.context.clear_cookies()
        assert page.goto(link).status == 404

        assert (site.data / "secrets" / "secret-key").is_file()
        assert [path for path in (site.data, *site.data.rglob("*")) if stat.S_IMODE(path.stat().st_mode) & 0o077] == []

        second = site.run("serve", "--port", Site(tmp_path).port, check=False)
        assert (second.returncode, "already running" in second.stderr) == (1, True)
        started = descendants(site.process.pid)
        assert len(started) >= 5
    assert site.process.returncode == 0
    assert [command for pid, command in started.items() if is_alive(pid)] == []
    assert "Traceback" not in site.output


def test_a_process_that_dies_is_started_again_and_none_outlives_a_killed_supervisor(tmp_path):
    with Site(tmp_path / "data").serving() as site:
        (queue,) = (pid for pid, command in descendants(site.process.pid).items() if "unixsocket" in command)
        os.kill(queue, signal.SIGKILL)
        eventually(lambda: "queue process ended" in site.output and is_ready(site.url), "the queue to come back")
        started = descendants(site.process.pid)
        site.process.kill()
        eventually(lambda: not any(map(is_alive, started)), "the orphans to end")


def test_a_taken_port_is_named(tmp_path):
    site = Site(tmp_path / "data")
    with socket.create_server(("127.0.0.1", site.port + 1)):
        done = site.run("serve", "--port", site.port, check=False)
    assert done.returncode == 1
    assert f"Port {site.port + 1} is already in use" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_command_before_the_first_start_says_what_to_do(tmp_path):
    done = Site(tmp_path / "data").run("grant", "a", "b/c", "clerk", check=False)
    assert done.returncode == 1
    assert "tramesa serve" in done.stderr


def test_ctrl_c_ends_any_command_without_a_traceback(tmp_path):
    done = Site(tmp_path / "data").run("shell", "-c", "raise KeyboardInterrupt", check=False)
    assert (done.returncode, done.stderr) == (130, "")
