"""Getting the network's file, from a hub that the test serves itself, and doing without it."""

import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from heliomask.core import open_result
from heliomask.core.vision.weights import FILE, SHA256, NoWeightsError, read_weights
from heliomask.pipeline.cli import main
from support.archives import lapse, masks, summary, update

SMALL = {"frames": 14, "size": (54, 72)}


@pytest.fixture
def hub():
    """Its address, and the methods of the requests that it has had."""
    data, requests = read_weights(None), []

    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            requests.append(self.command)
            self.send_response(200)
            for name, value in {
                "X-Repo-Commit": "0" * 40,
                "ETag": SHA256,
                "Content-Length": len(data),
            }.items():
                self.send_header(name, value)
            self.end_headers()

        def do_GET(self):
            self.do_HEAD()
            self.wfile.write(data)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", requests
        server.shutdown()


def fetch(cache, **variables):
    script = "from heliomask.core.vision.weights import fetch_weights; fetch_weights(None, print)"
    environment = os.environ | {"HF_HUB_CACHE": str(cache), "NO_PROXY": "127.0.0.1"} | variables
    return subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)


@pytest.mark.slow
def test_they_are_downloaded_once_which_is_said_and_never_offline(hub, tmp_path):
    address, requests = hub
    offline = fetch(tmp_path, HF_ENDPOINT=address, HF_HUB_OFFLINE="1")
    assert "could not be downloaded" in offline.stderr and not offline.stdout and not requests
    first = fetch(tmp_path, HF_ENDPOINT=address, HF_HUB_OFFLINE="0")
    assert first.returncode == 0 and "Downloading" in first.stdout and "GET" in requests
    requests.clear()
    second = fetch(tmp_path, HF_ENDPOINT=address, HF_HUB_OFFLINE="0")
    assert second.returncode == 0 and not second.stdout and not requests


def test_a_file_that_is_another_is_refused_by_name(tmp_path):
    (tmp_path / FILE).write_bytes(read_weights(None)[:-1])
    with pytest.raises(NoWeightsError, match=f"{tmp_path / FILE} is damaged"):
        read_weights(str(tmp_path))


@pytest.mark.slow
def test_without_them_a_run_warns_once_and_uses_helio_until_the_user_upgrades(tmp_path, capsys):
    archive, out = lapse(**SMALL).write(lapse(**SMALL).write(tmp_path / "archive"), "2"), tmp_path / "out"
    command, missing = ["run", str(archive), str(out)], ["--model", str(tmp_path / "nothing")]

    def run(*flags):
        assert main([*command, *flags]) == 0
        codes = {warning["code"] for warning in summary(out)["cameras"]["1"]["warnings"]}
        return open_result(out, 1).attrs["method"], codes & {"no_weights", "earlier_method"}

    assert main([*command, *missing, "--method", "learned"]) == 2
    assert f"nothing/{FILE}" in capsys.readouterr().err
    assert run(*missing) == ("helio", {"no_weights"})
    assert capsys.readouterr().out.count("(no_weights) for 2 cameras") == 1
    assert np.isnan(open_result(out, 1)["sun_probability"]).all()
    assert run() == ("helio", {"earlier_method"})
    assert capsys.readouterr().out.count("--method learned") == 1
    assert run("--method", "helio") == ("helio", set())
    assert run("--method", "learned", "--camera", "1") == ("learned", set())
    assert run() == ("learned", set())


def test_a_worker_without_them_fails_the_camera_with_the_cause_and_nothing_is_lost(tmp_path):
    archive, out, missing = (
        lapse(**SMALL).write(tmp_path / "archive"),
        tmp_path / "out",
        str(tmp_path / "nothing"),
    )
    first = update(archive, out, method=None, model=missing)["1"]
    assert first.status == "failed" and f"nothing/{FILE}" in first.reason
    assert update(archive, out, method=None)["1"].status == "done"
    before = masks(out)
    lapse(3, size=SMALL["size"], start="2013-06-01", days=9).write(archive)
    later = update(archive, out, method=None, model=missing)["1"]
    assert later.status == "failed" and f"nothing/{FILE}" in later.reason
    np.testing.assert_array_equal(masks(out), before)
    assert update(archive, out, method=None)["1"].frames.labelled == len(before) + 3
