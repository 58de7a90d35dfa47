"""The run, inspect, stereo and demo commands."""

import os
import random
import re
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from PIL import Image

from heliomask.core import open_result
from heliomask.pipeline.cli import main
from heliomask.pipeline.graphs import batch
from support.archives import PLACE, lapse, leftovers, masks, snapshot, summary, update
from support.shared import ROOT

COMMAND = [sys.executable, "-m", "heliomask.pipeline"]


def run(*arguments):
    return main([str(argument) for argument in arguments])


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """Camera 1 is good, 2 has too few frames, 3 no coordinates, and 4 an unusable mask."""
    folder = tmp_path_factory.mktemp("run") / "archive"
    for camera, part in ("1", slice(None)), ("2", slice(3)), ("4", slice(None)):
        lapse(24).write(folder, camera, part)
    shutil.copytree(folder / "00000001", folder / "00000003")
    (folder / "00000001" / "2014.01.zip").write_bytes(b"not a zip")
    (folder / "00000004" / "sky_mask.png").write_bytes(b"not a picture")
    return folder


def test_one_bad_camera_fails_alone_and_the_summary_follows_the_contract(
    archive, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(batch, "CAMERAS_PER_WORKER", 1)
    before = snapshot(archive)
    assert run("run", archive, tmp_path, "--workers", 3) == 1
    cameras, printed = summary(tmp_path)["cameras"], capsys.readouterr().out
    assert {name: entry["status"] for name, entry in cameras.items()} == {
        "1": "done",
        "2": "skipped",
        "3": "skipped",
        "4": "failed",
    }
    assert cameras["1"]["frames"] == {"found": 25, "labelled": 24, "skipped": {"unreadable_zip": 1}}
    assert (cameras["1"]["reason"], cameras["1"]["warnings"]) == (None, [])
    for camera, cause in ("2", "too few"), ("3", "no coordinates"), ("4", "sky_mask.png"):
        assert cause in cameras[camera]["reason"] and cameras[camera]["reason"] in printed
    assert "2014.01.zip" in printed
    assert snapshot(archive) == before
    for name in "normal", "albedo", "skylight":
        assert Image.open(tmp_path / "cameras" / "1" / f"{name}.png").size == (128, 96)
    counters = summary(tmp_path)["counters"]
    assert (counters["masks_written"], counters["frames_skipped_unreadable_zip"]) == (24, 1)
    assert all(counters[name] > 0 for name in ("bytes_read", "fit_microseconds", "label_microseconds"))

    assert run("run", archive, tmp_path, "--camera", "0001") == 0
    assert summary(tmp_path)["cameras"]["1"]["status"] == "unchanged"
    assert "frames_decoded" not in summary(tmp_path)["counters"]


def test_since_and_until_include_their_days(archive, tmp_path):
    days = lapse(24).times.astype("datetime64[D]")
    assert (
        run(
            "run", archive, tmp_path, "--camera", 1, "--since", days[2], "--until", days[-3], "--method", "em"
        )
        == 0
    )
    assert (
        open_result(tmp_path, 1)["time"].values == lapse(24).times[(days >= days[2]) & (days <= days[-3])]
    ).all()


def test_one_folder_needs_no_table_and_stereo_can_follow_later(archive, tmp_path, capsys):
    assert run("run", archive / "00000003", tmp_path, "--lat", PLACE[0], "--lon", PLACE[1]) == 0
    assert "stereo_normal" not in open_result(tmp_path, 3)
    assert run("stereo", tmp_path) == run("stereo", tmp_path) == 0
    assert re.search(
        r"stereo solved view 0 from \d+ sunny frames(.|\n)*already up to date", capsys.readouterr().out
    )
    assert np.isfinite(open_result(tmp_path, 3)["stereo_normal"]).any()


def test_a_dry_run_and_inspect_write_nothing(archive, tmp_path, capsys):
    assert run("run", archive, tmp_path / "out", "--dry-run") == 0
    assert "1: would fit a model and label 24 daytime frames of 25" in capsys.readouterr().out
    assert not (tmp_path / "out").exists()
    assert run("inspect", archive, "--timezone", "+05:00") == 0
    printed = capsys.readouterr().out
    assert re.search(r"1: \d+ of 25 frames look usable.*\n.*\n  warning \(clock_or_place\).*behind", printed)
    assert (
        "  at 47.37, 8.54 (cameras.csv line 2, column camera_id); time zone UTC+05:00 (--timezone)" in printed
    )
    assert "2: would be skipped, too few usable daytime frames" in printed
    assert "3: would be skipped, no coordinates" in printed


@pytest.mark.parametrize("junk", [b"", b"<html>not found</html>"])
def test_inspect_does_not_take_junk_that_it_never_opened_for_pictures(tmp_path, capsys, junk):
    archive = lapse().write(tmp_path, layout="flat")
    for moment in lapse().times:
        for second in range(1, 40):
            (archive / "1" / f"{(moment + second).item():%Y%m%d_%H%M%S}.jpg").write_bytes(junk)
    assert run("inspect", archive) == 0
    assert 25 <= int(re.search(r"(\d+) of 1600 frames look usable", capsys.readouterr().out)[1]) <= 70


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run {tmp}/nowhere {tmp}/out", "nowhere: no such folder"),
        ("run {archive} {tmp}/out --cameras {tmp}/none.csv", "none.csv"),
        ("run {archive} {archive}/out", "inside the archive"),
        ("run {archive} {tmp}/file", "it is a file"),
        ("run {archive} {tmp}/file/out", "cannot write results"),
        ("run {archive} {tmp}/out --method best", "invalid choice"),
        ("run {archive} {tmp}/out --camera 11", "no camera 11; it has 1"),
        ("run {archive} {tmp}/out --since 01/02/2013", "is not a time"),
        ("run {archive} {tmp}/out --since 2014-01-01 --until 2013-01-01", "is not before"),
        ("run {archive} {tmp}/out --lat 95 --lon 0", "--lat and --lon"),
        ("run {archive} {tmp}/out --timezone Mars/Olympus", "Mars/Olympus"),
        ("run {archive} {tmp}/out --max-size 3", "at least 32"),
        ("run {archive} {tmp}/out --workers 0", "1 or more"),
        ("run {archive} {tmp}/out --stero", "unrecognized arguments: --stero"),
        ("run {archive} {tmp}/out --runner Nonsense", "Nonsense"),
        ("run {archive} {tmp}/out --direct_num_workers many", "direct_num_workers"),
        ("run {archive}", "required: OUT"),
        ("inspect {archive} --refit", "unrecognized arguments"),
        ("stereo {tmp}", "has no results"),
        ("demo {tmp}", "already in use"),
        ("", "required: COMMAND"),
    ],
)
def test_a_wrong_call_gets_one_line_and_status_2(archive, tmp_path, capsys, arguments, message):
    (tmp_path / "file").touch()
    assert run(*arguments.format(archive=archive, tmp=tmp_path).split()) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_demo_prints_its_accuracy_and_can_be_repeated(tmp_path, capsys):
    (tmp_path / "made-by-heliomask-demo").touch()
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "old").touch()
    assert run("demo", tmp_path) == 0
    assert float(re.search(r"Shadow labels: ([\d.]+)%", capsys.readouterr().out)[1]) > 97
    assert Image.open(tmp_path / "overview.png").size == (1280, 480)
    assert not (tmp_path / "out" / "old").exists()


@pytest.mark.parametrize("flags", [[], ["--runner=DirectRunner"]])
@pytest.mark.slow
def test_a_local_run_opens_no_connection_and_is_silent_on_standard_error(archive, tmp_path, flags):
    script = (
        "import os, sys\n"
        "def refuse(event, _):\n"
        "    if event in ('socket.connect', 'socket.getaddrinfo', 'socket.sendto'):\n"
        "        os._exit(99)\n"
        "sys.addaudithook(refuse)\n"
        "from heliomask.pipeline.cli import main\n"
        "sys.exit(main())"
    )
    arguments = ["run", archive, tmp_path, "--camera", "1", "--quiet", *flags]
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize(
    ("command", "status", "lines"), [("run {} {} --camera 1", 0, 0), ("watch {} {} --intervl=1", 2, 1)]
)
@pytest.mark.slow
def test_a_command_needs_no_fcntl_and_leaves_no_warning_or_temporary_folder(
    archive, tmp_path, command, status, lines
):
    script = "import sys; sys.modules['fcntl'] = None; import heliomask.pipeline.cli as c; c.run_and_exit()"
    (temporary := tmp_path / "tmp").mkdir()
    call = [sys.executable, "-c", script, *command.format(archive, tmp_path / "out").split(), "--quiet"]
    done = subprocess.run(call, capture_output=True, text=True, env=os.environ | {"TMPDIR": str(temporary)})
    assert (done.returncode, len(done.stderr.splitlines()), list(temporary.iterdir())) == (status, lines, [])


def test_on_windows_the_command_points_to_wsl(archive, tmp_path, monkeypatch, capsys):
    with monkeypatch.context() as patches:
        patches.setattr(sys, "platform", "win32")
        assert run("run", archive, tmp_path / "out") == 2
    assert "WSL" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_run_in_which_no_camera_got_a_result_says_so_even_if_quiet(archive, tmp_path, capsys):
    assert run("run", archive, tmp_path, "--camera", 2, "--camera", 3, "--quiet") == 0
    assert "NO CAMERA GOT A RESULT" in capsys.readouterr().err


def test_kernels_compile_once_even_where_nothing_of_the_installation_can_be_written(tmp_path):
    # Root may write anywhere, so files stand where the cache folders would go.
    package = shutil.copytree(
        ROOT / "core", tmp_path / "heliomask" / "core", ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "frames" / "__pycache__").touch()
    (tmp_path / "home").touch()
    script = (
        "import numpy; from heliomask.core import tally\n"
        "from heliomask.core.frames.texture import texture\n"
        "tally.listeners.add(print); print(texture(numpy.zeros((9, 9), 'u1')).shape)"
    )
    environment = {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path), "PYTHONPATH": str(tmp_path)}
    outputs = [
        subprocess.check_output([sys.executable, "-c", script], env=environment, text=True) for _ in range(2)
    ]
    assert outputs == ["compiling 1\n(9, 9)\n", "(9, 9)\n"]
    assert list(tmp_path.glob("heliomask-kernels-*/**/*.nbc"))


KILLER = """
import itertools, os, signal, sys
from heliomask.pipeline.cli import main
import heliomask.pipeline.graphs.batch, heliomask.transforms

def counted(function, operations):
    def call(*arguments, **options):
        if next(operations) == 0:
            os.kill(os.getpid(), signal.SIGKILL)
        return function(*arguments, **options)
    return call

for line in sys.stdin:
    left, *arguments = line.split("\\t")[:-1]
    if (child := os.fork()) == 0:
        operations = itertools.count(int(left), -1)
        for name in ("replace", "link", "unlink", "rmdir"):
            setattr(os, name, counted(getattr(os, name), operations))
        status = main(arguments)
        print(int(left) - next(operations), flush=True)
        os._exit(status)
    if status := os.waitpid(child, 0)[1]:
        print(os.waitstatus_to_exitcode(status), flush=True)
"""
"""Runs the command in a fork for each line, and kills it at the given change to the file system."""


@pytest.mark.slow
def test_a_run_killed_at_20_random_moments_leaves_whole_results_and_the_next_finishes(tmp_path):
    archive = lapse(16).write(tmp_path / "archive")
    update(archive, tmp_path / "old", method="em")
    with subprocess.Popen(
        [sys.executable, "-c", KILLER], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as killer:

        def killed_at(operation, out):
            print(
                operation,
                "run",
                archive,
                out,
                "--quiet",
                "--method=helio",
                "",
                sep="\t",
                file=killer.stdin,
                flush=True,
            )
            return int(killer.stdout.readline())

        operations = killed_at(10**9, shutil.copytree(tmp_path / "old", tmp_path / "new"))
        old, new = masks(tmp_path / "old"), masks(tmp_path / "new")
        moments = random.Random(0).sample(range(operations - 25), 12) + random.Random(0).sample(
            range(operations - 25, operations), 8
        )
        survivors = []
        for moment in moments:
            out = shutil.copytree(tmp_path / "old", tmp_path / f"killed-{moment}")
            assert killed_at(moment, out) == -signal.SIGKILL
            survivors.append("new" if np.array_equal(masks(out), new) else "old")
            assert np.array_equal(masks(out), new if survivors[-1] == "new" else old)
            # The command takes long to start, so it is used where only the report is left to do.
            is_late = survivors[-1] == "new"
            assert (
                run("run", archive, out, "--quiet", "--method=helio") == 0
                if is_late
                else update(archive, out)["1"].status == "done"
            )
            np.testing.assert_array_equal(masks(out), new)
            assert (out / "index.html").exists() == is_late
            update(archive, out), update(archive, out)
            assert not leftovers(out)
    assert set(survivors) == {"old", "new"}


@pytest.mark.slow
def test_two_commands_at_once_both_succeed(tmp_path):
    archive = lapse(24).write(tmp_path / "archive")
    update(archive, tmp_path / "alone", method=None)
    commands = [subprocess.Popen([*COMMAND, "run", archive, tmp_path / "out", "--quiet"]) for _ in range(2)]
    assert [command.wait() for command in commands] == [0, 0]
    np.testing.assert_array_equal(masks(tmp_path / "out"), masks(tmp_path / "alone"))


@pytest.mark.slow
def test_ctrl_c_stops_a_run_with_one_line(tmp_path):
    for camera in "12345678":
        archive = lapse(24).write(tmp_path / "archive", camera)
    with subprocess.Popen(
        # A shell that starts the tests in the background has all that they start ignore Ctrl-C.
        ["env", "--default-signal=INT", *COMMAND, "run", archive, tmp_path / "out", "--quiet"],
        stderr=subprocess.PIPE,
        text=True,
    ) as command:
        while command.poll() is None and not (tmp_path / "out" / "cameras").exists():
            time.sleep(0.02)
        os.kill(command.pid, signal.SIGINT)
        assert (command.stderr.read().count("\n"), command.wait()) == (1, 130)
