import os
import shutil
from contextlib import ExitStack
from dataclasses import replace

import pytest

from heliomask.pipeline.cli import main
from support import scenes
from support.archives import lapse
from support.gcs import bucket  # noqa: F401

CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="package")
def site(tmp_path_factory):
    """The output of a run with stereo. Camera 1 shakes, 2 has too few frames, and 3 has no coordinates."""
    folder = tmp_path_factory.mktemp("site")
    shaky = lapse(optics=replace(scenes.WEBCAM, jitter=2.0, caption=False))
    archive = shaky.write(folder / "archive")
    for day in range(1, 21):
        (archive / "00000001" / f"201301{day:02d}_000000.jpg").touch()
    (archive / "00000001" / "20130601_120000.jpg").write_text("<html>404</html>")
    shaky.write(archive, "2", slice(3))
    scenes.write_camera(archive, "3", shaky.times[:3], shaky.truth.images[:3])
    assert main(["run", str(archive), str(folder / "out"), "--stereo", "--quiet"]) == 0
    return folder / "out"


@pytest.fixture(scope="package")
def browser():
    from playwright.sync_api import sync_playwright

    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("there is no Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS)


@pytest.fixture
def visit(browser):
    """Opens a page of an output folder. Any console message, error or request outside it fails the test."""
    faults = []

    def open_page(out, path="index.html", width=1200, **options):
        page = stack.enter_context(browser.new_page(viewport={"width": width, "height": 900}, **options))
        allowed = ("data:", f"{out.as_uri()}/")
        page.set_default_timeout(20_000)
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda request: request.url.startswith(allowed) or faults.append(request.url))
        page.goto((out / path).as_uri())
        page.evaluate(
            "Promise.all([...document.images].filter(i => i.src).map(i => (i.loading = 'eager', i.decode())))"
        )
        return page

    with ExitStack() as stack:
        yield open_page
    assert faults == []
