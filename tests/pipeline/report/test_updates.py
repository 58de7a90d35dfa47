import itertools
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from heliomask.core import storage, sun_directions, tally
from heliomask.core.results.ledger import Record
from heliomask.core.results.stored_view import StoredView
from heliomask.core.workers.tasks import Outcome
from heliomask.pipeline.cli import main
from heliomask.pipeline.report import update_camera_page, write_index
from heliomask.pipeline.report.pages import embedded_data
from heliomask.pipeline.report.plots import SunPlot, sky_points
from heliomask.pipeline.report.reasons import EXPLANATIONS
from heliomask.pipeline.report.samples import choose
from support.archives import lapse, summary, update
from support.gcs import upload
from support.shared import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_fits")]


def samples(out):
    [view] = embedded_data(storage.read(f"{out}/cameras/1/index.html"))["views"].values()
    return {sample["name"]: sample for sample in view}


def rows(out):
    return {row["camera"]: row for row in embedded_data(storage.read(f"{out}/index.html"))["cameras"]}


def report(out, outcome, archive=None):
    """Update a page, which must succeed, and return what was tallied."""
    counts = Counter()

    def listen(name, amount):
        counts[name] += amount

    tally.listeners.add(listen)
    try:
        assert update_camera_page(str(out), outcome, archive) == outcome
    finally:
        tally.listeners.remove(listen)
    return counts


def spy(monkeypatch, name):
    """The list that each call of a storage function is added to."""
    calls, real = [], getattr(storage, name)
    monkeypatch.setattr(storage, name, lambda *args, **more: (calls.append(args), real(*args, **more))[1])
    return calls


@pytest.fixture
def solved(tmp_path):
    """The archive, output and outcome of a camera that has no page yet."""
    archive, out = lapse().write(tmp_path / "archive"), tmp_path / "out"
    return archive, out, update(archive, out)["1"]


def test_a_first_page_decodes_a_bounded_sample_counted_apart(solved):
    _, out, outcome = solved
    counts = report(out, outcome)
    assert counts["report_frames_decoded"] == len(samples(out)) == 16
    assert counts["frames_decoded"] == 0


def test_an_unchanged_camera_costs_one_small_read(solved, monkeypatch):
    archive, out, outcome = solved
    report(out, outcome)
    again = update(archive, out)["1"]
    reads, others = spy(monkeypatch, "read"), [spy(monkeypatch, name) for name in ("read_versioned", "write")]
    report(out, again)
    assert reads == [(f"{out}/cameras/1/index.html", 0, 256)]
    assert others == [[], []]


def test_nights_decode_only_a_few_new_frames_and_the_page_does_not_grow(tmp_path):
    archive, out = lapse(frames=160).write(tmp_path / "archive"), tmp_path / "out"
    report(out, update(archive, out)["1"])
    model, before = StoredView.open(out, 1).model.path, samples(out)
    for day in "2014-03-01", "2014-03-02":
        lapse(frames=24, days=1, start=day).write(archive)
        counts = report(out, update(archive, out)["1"])
        after = samples(out)
        added = after.keys() - before.keys()
        assert StoredView.open(out, 1).model.path == model
        assert 1 <= counts["report_frames_decoded"] == len(added) <= 3
        assert all(name.startswith(day.replace("-", "")) for name in added)
        assert list(after)[-1] == StoredView.open(out, 1).records[-1].name
        assert len(after) == 16
        before = after


def test_a_refit_renews_the_masks_and_keeps_the_pictures(solved):
    archive, out, outcome = solved
    report(out, outcome)
    before = samples(out)
    counts = report(out, update(archive, out, method="ftlv")["1"])
    after = samples(out)
    both = before.keys() & after.keys()
    assert counts["report_frames_decoded"] == len(after.keys() - both) < 8
    assert any(before[name]["overlay"] != after[name]["overlay"] for name in both)


def test_samples_outlast_their_files(solved):
    archive, out, outcome = solved
    report(out, outcome)
    before = samples(out)
    shutil.rmtree(archive / "00000001")
    lapse(frames=2, days=1, start="2014-03-01").write(archive)
    report(out, update(archive, out)["1"])
    assert len(samples(out).keys() & before.keys()) in (14, 15)
    assert all(sample["picture"] for sample in samples(out).values())


@pytest.mark.parametrize("layout", ["zip", "flat"])
def test_files_that_are_gone_or_replaced_give_way_to_others(tmp_path, layout):
    archive, out = lapse().write(tmp_path / "archive", layout=layout), tmp_path / "out"
    outcome = update(archive, out)["1"]
    lost = sorted(file for file in archive.glob("*/*") if file.name.replace(".", "") < "201305")
    for file in lost[::2]:
        file.unlink()
    for file in lost[1::2]:
        file.write_text("something else")
    report(out, outcome, str(archive.rename(tmp_path / "moved")))
    assert len(samples(out)) == 16
    assert all(name > "201305" and sample["picture"] for name, sample in samples(out).items())


def test_an_update_cut_short_at_any_write_is_finished_by_the_next(solved, monkeypatch):
    _, out, outcome = solved
    folder = out / "cameras" / "1"
    report(out, outcome)
    whole = {name: (folder / name).read_bytes() for name in ("index.html", "thumbnail.jpg")}
    for stop in range(len(whole)):
        for name in whole:
            (folder / name).unlink()

        def write(*args, left=itertools.count(stop, -1), real=storage.write):  # noqa: B008
            if not next(left):
                raise KeyboardInterrupt
            real(*args)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(storage, "write", write)
            update_camera_page(str(out), outcome)
        report(out, outcome)
        assert {name: (folder / name).read_bytes() for name in whole} == whole


def test_a_commit_that_changes_no_count_is_noticed_by_a_later_run(solved):
    archive, out, outcome = solved
    report(out, outcome)
    update(archive, out, refit=True)
    report(out, update(archive, out)["1"])
    pieces = StoredView.open(out, 1).manifest.pieces
    assert {sample["labels"].partition("/")[0] for sample in samples(out).values()} <= pieces


@pytest.mark.parametrize(
    ("start", "rest"),
    [(0, b""), (600, b""), (600, b'<script type="application/json" id="data">[1]</script>')],
)
def test_damaged_pages_are_made_again(solved, start, rest):
    _, out, outcome = solved
    write_index(str(out), [])
    junk = (out / "index.html").read_bytes()[:start] + rest
    for page in out / "index.html", out / "cameras/1/index.html":
        page.write_bytes(junk)
    report(out, outcome)
    write_index(str(out), [])
    assert len(samples(out)) == 16
    assert (rows(out)["1"]["labelled"], rows(out)["1"]["has_page"]) == (outcome.frames.labelled, True)


def test_a_fault_in_the_report_fails_neither_the_camera_nor_the_run(solved, caplog):
    archive, out, _ = solved
    for page in out / "index.html", out / "cameras/1/index.html":
        page.mkdir()
    assert main(["run", str(archive), str(out), "--quiet"]) == 0
    camera = summary(out)["cameras"]["1"]
    assert (camera["status"], camera["warnings"][-1]["code"]) == ("unchanged", "report_not_updated")
    assert "index could not be brought up to date" in caplog.text


def test_a_failed_camera_keeps_its_result_in_view(solved):
    _, out, outcome = solved
    for fared in outcome, Outcome("1", "failed", "the disk is on fire"):
        report(out, fared)
        write_index(str(out), [fared])
    row = rows(out)["1"]
    assert (row["status"], row["labelled"], row["has_page"]) == ("failed", outcome.frames.labelled, True)
    assert "on fire" in (out / "cameras/1/index.html").read_text()
    assert report(out, outcome)["report_frames_decoded"] == 0
    assert "on fire" not in (out / "cameras/1/index.html").read_text()


def test_the_stereo_command_adds_its_plot(solved):
    _, out, outcome = solved
    report(out, outcome)
    assert main(["stereo", str(out), "--quiet"]) == 0
    assert 'class="curve"' in (out / "cameras/1/index.html").read_text()
    assert "report_frames_decoded" not in summary(out)["counters"]
    assert rows(out)["1"]["status"] == "done"


def test_a_run_of_one_camera_keeps_the_others_and_imports_nothing_heavy(site, tmp_path):
    out = shutil.copytree(site, tmp_path / "out")
    (out / "cameras/1/index.html").unlink()
    call = ["run", str(site.parent / "archive"), str(out), "--camera", "1", "--quiet"]
    code = f"import sys; from heliomask.pipeline.cli import main; main({call}); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert {"jinja2", "matplotlib", "xarray"} & set(modules.split()) == {"jinja2"}
    assert rows(out)["1"]["status"] == "unchanged"
    assert [rows(out)[camera] for camera in "23"] == [rows(site)[camera] for camera in "23"]
    assert len(samples(out)) == 16


def test_the_index_reads_no_manifest_that_it_knows_and_forgets_deleted_cameras(site, tmp_path, monkeypatch):
    out = shutil.copytree(site, tmp_path / "out")
    shutil.rmtree(out / "cameras/2")
    reads, versioned = spy(monkeypatch, "read"), spy(monkeypatch, "read_versioned")
    write_index(str(out), [])
    assert {call[0] for call in reads + versioned} == {f"{out}/index.html"}
    assert list(rows(out)) == ["1", "3"]


def test_overlapping_runs_lose_no_row(tmp_path):
    with ThreadPoolExecutor(6) as pool:
        for camera in "abcdef":
            pool.submit(write_index, str(tmp_path), [Outcome(camera, "skipped", "no coordinates")])
    assert list(rows(tmp_path)) == list("abcdef")


def test_only_abandoned_halves_of_an_index_are_deleted(tmp_path):
    abandoned, live, foreign = (tmp_path / f".tmp-{name}" for name in ("0" * 16, "1" * 16, "notes"))
    for file in abandoned, live, foreign:
        file.touch()
    for file in abandoned, foreign:
        os.utime(file, (0, 0))
    write_index(str(tmp_path), [])
    assert [file.exists() for file in (abandoned, live, foreign)] == [False, True, True]


def test_a_bucket_gets_the_same_report(solved, bucket):
    archive, out, outcome = solved
    remote = upload(out, f"{bucket}/out")
    report(remote, outcome, upload(archive, f"{bucket}/archive"))
    write_index(remote, [outcome])
    report(out, outcome)
    assert samples(remote) == samples(out)
    assert rows(remote)["1"]["has_page"]
    assert report(remote, outcome)["report_pages_written"] == 0


@pytest.mark.parametrize("seed", range(20))
def test_the_choice_is_full_distinct_and_in_order_whatever_the_weather(seed):
    rng = np.random.default_rng(seed)
    size, count, clear = rng.integers(1, 60), rng.integers(2, 17), rng.choice([0, 0.1, 0.9, 1])
    records = [
        Record("", None, str(n), "", n, sun=rng.random(3), light=[rng.random() < clear]) for n in range(size)
    ]
    times = [record.time for record in choose(records, count)]
    assert times == sorted(set(times))
    assert (len(times), times[-1]) == (min(size, count), size - 1)


@pytest.mark.parametrize("latitude", [47.0, -34.0, 0.0, 78.0])
def test_the_solstice_lines_follow_the_real_sun(latitude):
    times = np.datetime64("2013-06-21T00") + np.arange(24)
    sun = sun_directions(times, latitude, 0.0)
    sun = sun[sun[:, 2] > 0.1]
    plot = SunPlot.of([Record("", None, "", "", 0, sun=row, light=[1]) for row in sun], latitude)
    line = np.array(re.findall(r"[ML](\S+?) ([^ML]+)", plot.solstices), float)
    assert np.linalg.norm(sky_points(sun)[:, None] - line, axis=-1).min(1).max() < 7
    assert plot.sunny.count("M") == len(sun)


def test_every_reason_in_the_source_is_explained():
    source = "".join(Path(file).read_text() for file in (ROOT / "core").rglob("*.py"))
    reasons = set(re.findall(r'(?:\.skipped|BadFrame)\(\s*"(\w+)"', source))
    assert {"night", "truncated"} <= reasons <= EXPLANATIONS.keys()
