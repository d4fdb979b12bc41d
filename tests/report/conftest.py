"""Made-up summaries, and Chromium. That is driven through its DevTools pipe, so that it needs no driver."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from epifit.summary import Estimate, Summary, WeeklyCurve

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync", "--remote-debugging-pipe",
]  # fmt: skip


class Browser:
    def __init__(self, profile):
        as_root = ["--no-sandbox"] * (os.geteuid() == 0)
        # Chromium reads descriptor 3 and writes to 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", CHROMIUM, *FLAGS, *as_root]
        self.process = subprocess.Popen(
            [*command, f"--user-data-dir={profile}"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self.session, self.unread, self.events = {}, b"", []
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **target, flatten=True)
        for part in ("Page", "Network", "Runtime"):
            self.call(f"{part}.enable")

    def _next(self):
        while b"\0" not in self.unread:
            more = self.process.stdout.read1()
            assert more, "Chromium has closed"
            self.unread += more
        text, self.unread = self.unread.split(b"\0", 1)
        self.events.append(message := json.loads(text))
        return message

    def call(self, method, **params):
        self.process.stdin.write(
            json.dumps({"id": 1, "method": method, "params": params} | self.session).encode() + b"\0"
        )
        self.process.stdin.flush()
        while "id" not in (message := self._next()):
            pass
        assert "error" not in message, message
        return message["result"]

    def heard(self, method):
        """Since the page was opened."""
        return [event["params"] for event in self.events if event.get("method") == method]

    def open(self, path, size=(1280, 800), scripts=True):
        self.call(
            "Emulation.setDeviceMetricsOverride", width=size[0], height=size[1], deviceScaleFactor=1, mobile=False
        )
        self.call("Emulation.setScrollbarsHidden", hidden=True)
        self.call("Emulation.setEmulatedMedia", media="")
        self.call("Emulation.setScriptExecutionDisabled", value=not scripts)
        self.events.clear()
        self.call("Page.navigate", url=path.absolute().as_uri())
        while not self.heard("Page.loadEventFired"):
            self._next()

    def value(self, expression):
        """This works even where the page's own scripts are off."""
        found = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in found, found
        return found["result"].get("value")

    def of(self, selector, expression):
        return self.value(f"[...document.querySelectorAll({json.dumps(selector)})].map(one => one.{expression})")

    def boxes(self, selector):
        return self.of(selector, "getBoundingClientRect().toJSON()")

    def close(self):
        self.process.terminate()
        self.process.communicate()


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not CHROMIUM or sys.platform == "win32":
        pytest.skip("needs chromium on the path, and a POSIX shell")
    yield (opened := Browser(tmp_path_factory.mktemp("profile")))
    opened.close()


@pytest.fixture(scope="session")
def made_up():
    """Makes a simulated region's summary, 10 weeks into a season. All its counts go as `size`."""

    def make(region, size=1.0, **changes):
        weekly = WeeklyCurve(
            signal="admissions",
            kind="count",
            last="2025-02-08",
            values=[size * 10 * week for week in range(1, 11)],
            population=size * 1e6,
            ahead=[Estimate(size * middle, size * middle / 2, size * middle * 2) for middle in (110, 120, 100, 80)],
            coverage=90,
            earlier={
                "2022-23": [size * min(8 * week, 160 - 8 * week) / 2 for week in range(20)],
                "2023-24": [size * min(6 * week, 300 - 6 * week) for week in range(50)],
            },
        )
        given = {"disease": "influenza", "data_until": "2025-02-08", "chance_rising": 0.8, "weekly": weekly}
        return Summary(region=region, model="flexible-alpha", status="ok", simulated=True, **given | changes)

    return make
