"""What a nightly operator is told."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from itertools import chain

import numpy as np
import pytest

from heliomask.core import sun_directions
from heliomask.core.archives.cameras.finding import find_cameras
from heliomask.core.workers.tasks import Outcome
from heliomask.pipeline.cli import main
from heliomask.pipeline.report.pages import embedded_data
from heliomask.pipeline.report.summary_file import write_summary
from support import scenes
from support.archives import PLACE, STEADY, lapse, summary, update
from support.shared import DATA, needs_shared_data
from support.troubles import TROUBLES, add_frames, days_of, night


def rendered(folder):
    hours = (24 * np.arange(5)[:, None] + np.arange(7, 17)).ravel()
    times = np.datetime64("2013-04-20T00:00:00") + hours.astype("timedelta64[h]")
    truth = scenes.render(
        scenes.make_scene(192, 256, 2), sun_directions(times, *PLACE), STEADY, 2, times=times
    )
    scenes.write_camera(folder, "1", times, truth.images)
    return find_cameras(folder, latitude=PLACE[0], longitude=PLACE[1])[0]


def real(_folder):
    return find_cameras(DATA / "webcams" / "archive", only=["orlando"])[0]


@pytest.mark.slow
@pytest.mark.parametrize("source", [rendered, pytest.param(real, marks=needs_shared_data)])
def test_each_of_seven_troubles_is_named_by_the_first_run_after_it(tmp_path, capsys, source):
    camera, archive, out = source(tmp_path / "source"), tmp_path / "archive", tmp_path / "out"
    *past, last = days_of(camera)[:5]
    assert not night(tmp_path / "first", camera, chain(*past), max_size=320).attention
    rows = ["camera_id,latitude,longitude"]
    for name in "sound", *TROUBLES:
        shutil.copytree(tmp_path / "first" / "archive", archive / name)
        copy = shutil.copytree(tmp_path / "first" / "out" / "cameras" / "archive", out / "cameras" / name)
        manifest = copy / "manifest.json"
        manifest.write_text(manifest.read_text().replace('"camera": "archive"', f'"camera": "{name}"'))
        rows.append(f"{name},{camera.latitude},{camera.longitude}")
    (archive / "cameras.csv").write_text("\n".join(rows))
    command = ["run", str(archive), str(out), "--quiet", "--strict", "--max-size=320", "--workers=1"]
    assert (main(command), capsys.readouterr().out) == (0, "")

    add_frames(archive / "sound", last)
    for code, spoil in TROUBLES.items():
        add_frames(archive / code, spoil(last, past[-1][len(past[-1]) // 2][1]))
    assert main(command) == 3
    cameras = summary(out)["cameras"]
    found = {name: [notice["code"] for notice in entry["attention"]] for name, entry in cameras.items()}
    assert found == {"sound": [], **{code: [code] for code in TROUBLES}}
    assert [line.split(":")[0] for line in capsys.readouterr().out.splitlines()] == sorted(TROUBLES)
    assert cameras["silent"]["this_run"]["found"] == 0 < cameras["sound"]["this_run"]["labelled"]
    assert cameras["frozen"]["newest_good_frame"] < cameras["frozen"]["newest_frame"]
    index = {row["camera"]: row for row in embedded_data((out / "index.html").read_bytes())["cameras"]}
    assert {name for name in index if len(index[name]["pictures"]) == 2} == {*TROUBLES}
    assert main(command) == 3 and summary(out)["cameras"]["silent"]["attention"]
    assert main([word for word in command if word != "--strict"]) == 0


def test_a_camera_that_is_gone_or_has_lost_its_place_stays_in_the_summary(tmp_path):
    archive, out = tmp_path / "archive", tmp_path / "out"
    for camera in "1234":
        lapse(12, size=(48, 64)).write(archive, camera)
    update(archive, out, method="em")
    shutil.rmtree(archive / "00000002")
    for path in (archive / "00000004").iterdir():
        path.unlink()
    table = archive / "cameras.csv"
    table.write_text(table.read_text().replace(f"3,{PLACE[0]}", "3,"))
    command = ["run", str(archive), str(out), "--strict", "--workers=1"]
    assert main([*command, "--camera=1"]) == 0 and main(command) == 3
    cameras = summary(out)["cameras"]
    found = [[notice["code"] for notice in cameras[camera]["attention"]] for camera in "1234"]
    assert found == [[], ["gone"], ["no_place"], ["gone"]]
    assert {entry["frames"]["labelled"] for entry in cameras.values()} == {12}

    assert main([*command, "--camera=1"]) == 0 and summary(out)["cameras"]["2"] == cameras["2"]
    shutil.move(out / "cameras" / "2", tmp_path)
    main([*command, "--camera=1"])
    assert "2" not in summary(out)["cameras"]


def test_jobs_that_share_an_output_keep_each_others_cameras(tmp_path):
    def job(number):
        return write_summary(str(tmp_path), [Outcome(str(number), "failed" if number else "done")], {})

    with ThreadPoolExecutor(8) as pool:
        own = list(pool.map(job, range(8)))
    assert [outcome.status for outcome in own[0]] == ["done"]
    assert list(summary(tmp_path)["cameras"]) == list("01234567")


def test_an_archive_that_keeps_few_frames_is_told_that_its_model_stays_weak(tmp_path):
    def is_warned(part):
        shutil.rmtree(tmp_path / "archive", ignore_errors=True)
        archive = lapse(50, size=(48, 64)).write(tmp_path / "archive", part=part, layout="flat")
        outcome = update(archive, tmp_path / "out", method="em")["1"]
        return "weak_model" in [warning.code for warning in outcome.warnings]

    assert [is_warned(slice(start, start + 15)) for start in (0, 10, 21)] == [False, False, True]
    assert not is_warned(slice(21, 50))
