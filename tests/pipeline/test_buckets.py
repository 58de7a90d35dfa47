import json

import pytest

from heliomask.core import storage
from heliomask.pipeline.cli import main
from support import gcs
from support.archives import lapse, summary
from support.comparing import assert_same_results, two_cameras
from support.gcs import strict_bucket  # noqa: F401


@pytest.mark.slow
def test_a_run_in_a_bucket_gives_the_local_results(tmp_path):
    local = two_cameras(tmp_path / "archive")
    assert main(["run", str(local), str(tmp_path / "out"), "--stereo"]) == 0
    with gcs.emulator() as bucket:
        storage.write(f"{bucket}/tables/cameras.csv", (local / "cameras.csv").read_bytes())
        (local / "cameras.csv").unlink()
        archive, out = gcs.upload(local, f"{bucket}/archive"), f"{bucket}/out"
        command = ["run", archive, out, "--cameras", f"{bucket}/tables/cameras.csv", "--stereo"]

        def cameras():
            return json.loads(storage.read(f"{out}/summary.json"))["cameras"]

        assert main(command) == 0
        assert_same_results(out, tmp_path / "out")
        assert cameras() == summary(tmp_path / "out")["cameras"]
        assert storage.exists(f"{out}/index.html")
        assert main(command) == 0
        assert {camera["status"] for camera in cameras().values()} == {"unchanged"}


@pytest.fixture(params=["run", "watch"])
def complaint(request, tmp_path, capsys):
    """Gives the one line that a command prints when its "archive", "table" or "out" is at some path."""
    archive = lapse().write(tmp_path / "archive", part=slice(1))

    def run(role, path):
        paths = {"archive": archive, "out": tmp_path / "out", "table": archive / "cameras.csv", role: path}
        arguments = [paths["archive"], paths["out"], "--cameras", paths["table"]]
        assert main([request.param, *map(str, arguments)]) == 2
        [line] = capsys.readouterr().err.splitlines()
        return line

    return run


def test_a_bucket_that_is_only_readable_is_refused_before_any_work(complaint, strict_bucket):  # noqa: F811
    answer = strict_bucket.answer
    strict_bucket.answer = lambda method, *rest: (403, {}) if method == "POST" else answer(method, *rest)
    assert "cannot write results to gs://bucket/out" in complaint("out", "gs://bucket/out")


@pytest.mark.parametrize("role", ["archive", "table", "out"])
def test_a_missing_bucket_is_named(complaint, role):
    with gcs.emulator():
        assert complaint(role, "gs://typo/x") == "heliomask: gs://typo/x: the bucket typo does not exist"


@pytest.mark.parametrize("role", ["archive", "table", "out"])
def test_missing_credentials_say_how_to_get_some(complaint, role, tmp_path, monkeypatch):
    # A named file ends Google's search, so neither the user's own credentials nor the network are reached.
    monkeypatch.setenv("GOOGLE_APPLICATION_CREDENTIALS", str(tmp_path / "absent.json"))
    monkeypatch.delenv("STORAGE_EMULATOR_HOST", raising=False)
    assert "gs://bucket/x: No usable Google Cloud credentials: run `gcloud" in complaint(
        role, "gs://bucket/x"
    )
