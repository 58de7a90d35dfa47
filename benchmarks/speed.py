"""Time and memory of whole commands, as ratios within one run. Keep the machine otherwise idle."""

import argparse
import json
import os
import shutil
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import astuple
from pathlib import Path
from unittest import mock

import numpy as np
from archives import CACHE, CLEAR, PLACE, copies, decoding_seconds, rendered
from measure import HELIOMASK, Cost, folder_bytes, measure, print_table
from PIL import Image

from heliomask.core import estimate_shadows, sun_directions
from support import scenes

EMPTY_PIPELINE = """
import apache_beam as beam
from apache_beam.runners.portability.fn_api_runner.fn_runner import FnApiRunner
with beam.Pipeline(FnApiRunner()) as pipeline:
    pipeline | beam.Create([])
"""
PARTS_OF_OTHERS = ("decode", "align", "meter", "vote", "compress", "store")
# The two sides of a ratio take turns, and their medians count, as a shared machine's speed drifts.
REPEATS = 3


def run(archive: Path, out: Path, *flags: str, again: bool = False, memory: bool = False) -> Cost:
    """One run, into an empty `out` unless it is to run `again`. It has helio, unless `flags` name a method.

    The network's cost would hide all others, so only `network` measures it.
    """
    flags = ("--method", "helio", *flags)
    if not again:
        shutil.rmtree(out, ignore_errors=True)
    return measure([*HELIOMASK, "run", archive, out, "--quiet", *flags], statuses=(0, 1), memory=memory)


def gigabytes(archive: Path, out: Path) -> float:
    """The peak memory of a run with two workers."""
    return run(archive, out, "--workers", "2", memory=True).peak_bytes / 1e9


def middle(costs: Iterable[Cost]) -> Cost:
    """The median of each measure."""
    return Cost(*np.median([astuple(cost) for cost in costs], 0))


def summary(out: Path) -> dict:
    return json.loads((out / "summary.json").read_text())


def ratio(what: str, value: float, against: float, unit: str) -> list[str]:
    return [what, f"{value:.2f} {unit}", f"{against:.2f} {unit}", f"{value / against:.2f}"]


def ratios(title: str, *rows: list[str]) -> None:
    print_table(title, ["Ratio", "First", "Second", "First / second"], rows)


def throughput(folder: Path) -> None:
    archive, out = rendered(3000, 480, 640), folder / "out"
    rounds = [
        (decoding_seconds(archive), run(archive, out, "--workers", "2"), run(archive, out, "--workers", "1"))
        for _ in range(REPEATS)
    ]
    decoding, two, one = (
        np.median([seconds for seconds, _, _ in rounds]),
        middle(r[1] for r in rounds),
        middle(r[2] for r in rounds),
    )
    counters = summary(out)["counters"]
    seconds = {
        name.removesuffix("_microseconds"): n / 1e6 for name, n in counters.items() if "_micro" in name
    }
    seconds["start-up and Beam"] = rounds[-1][2].wall - sum(
        s for name, s in seconds.items() if name not in PARTS_OF_OTHERS
    )
    rows = [
        [
            f"({name})" if name in PARTS_OF_OTHERS else name,
            f"{value:.2f}",
            f"{100 * value / rounds[-1][2].wall:.0f}",
        ]
        for name, value in Counter(seconds).most_common()
        if value > 0.005 * one.wall
    ]
    print_table(
        "Time per stage, one worker; those in brackets are parts of others", ["Stage", "Seconds", "%"], rows
    )
    size = folder_bytes(out)
    tenth = run(rendered(300, 480, 640), out, "--workers", "2")
    ratios(
        "3,000 frames at 640×480",
        ratio("CPU with two workers / of Pillow's decoding", two.cpu, float(decoding), "s"),
        ratio("CPU with one worker / of Pillow's decoding", one.cpu, float(decoding), "s"),
        ratio("Time with one worker / with two", one.wall, two.wall, "s"),
        ratio("CPU / that of 300 frames", two.cpu, tenth.cpu, "s"),
        ratio(
            "Peak memory / that of 300 frames",
            gigabytes(archive, out),
            gigabytes(rendered(300, 480, 640), out),
            "GB",
        ),
        ratio("Size of the result / of the archive", size / 1e6, folder_bytes(archive) / 1e6, "MB"),
    )


def network(folder: Path) -> None:
    small, large, out = rendered(100, 480, 640), rendered(3000, 480, 640), folder / "out"
    helio = ("--workers", "2")
    one, two = (("--workers", count, "--method", "learned") for count in "12")
    few = np.median([[run(small, out, *flags).cpu for flags in (two, helio)] for _ in range(REPEATS)], 0)
    # These are long enough to even out the drift by themselves.
    before, both, after, alone = (run(large, out, *flags) for flags in (helio, two, helio, one))
    ratios(
        "The default method at 640×480",
        ratio("CPU on 100 frames / that of helio", *few, "s"),
        ratio("CPU on 3,000 frames / that of helio", both.cpu, (before.cpu + after.cpu) / 2, "s"),
        ratio("Time on 3,000 with one worker / with two", alone.wall, both.wall, "s"),
        ratio(
            "Peak memory of the largest process / that of helio",
            both.largest_bytes / 1e9,
            after.largest_bytes / 1e9,
            "GB",
        ),
    )


def video(folder: Path) -> None:
    """The same frames as JPEGs and as H.264, ten minutes apart in a polar day so that all are labelled."""
    from support.videos import captioned, write_video

    place, start = (78.2, 15.6), np.datetime64("2013-05-01T00:00", "s")
    flags = [f"--lat={place[0]}", f"--lon={place[1]}", "--timezone=UTC", "--workers", "2"]
    counted, out = [*flags, f"--start={start}", "--every=10min"], folder / "out"
    times = start + 600 * np.arange(3000)
    source = CACHE / "polar"
    if not (source / "250.mp4").exists():
        frames = scenes.render_frames(
            scenes.make_scene(480, 640), sun_directions(times, *place), scenes.WEBCAM
        )
        scenes.write_camera(source, "1", times, (frame.image for frame in frames), layout="flat")
    files = sorted((source / "1").iterdir())
    for name, count, key_every in ("short", 300, 15), ("15", 3000, 15), ("250", 3000, 250):
        if not (source / f"{name}.mp4").exists():
            write_video(
                source / f"{name}.mp4",
                (np.asarray(Image.open(f)) for f in files[:count]),
                key_every=key_every,
            )
    sides = (source / "1", flags), (source / "15.mp4", counted), (source / "250.mp4", counted)
    turns = [[run(path, out, *given) for path, given in sides] for _ in range(REPEATS)]
    pictures, near, far = map(middle, zip(*turns, strict=True))
    short = run(source / "short.mp4", out, *counted)
    printed = (
        captioned(np.asarray(Image.open(f)), f"{t}".replace("T", " "))
        for f, t in zip(files[:300], times, strict=False)
    )
    run(write_video(folder / "printed.mp4", printed), out, *flags, "--time-from=caption")
    counters = summary(out)["counters"]
    ratios(
        "A video at 640×480",
        ratio("CPU of 3,000 frames, a key frame in 15 / as JPEGs", near.cpu, pictures.cpu, "s"),
        ratio("The same, a key frame in 250", far.cpu, pictures.cpu, "s"),
        ratio(
            "Memory of the largest process / of 300 frames",
            near.largest_bytes / 1e9,
            short.largest_bytes / 1e9,
            "GB",
        ),
    )
    print(f"A caption takes {counters['caption_microseconds'] / 1e3 / counters['masks_written']:.0f} ms")


def kernel(_: Path) -> None:
    from support.reference_em import reference_em

    sun = sun_directions(scenes.daytime_times(100, *PLACE, np.datetime64("2013-01-01"), 365), *PLACE)
    images = scenes.render(scenes.make_scene(330, 400, sky=False), sun, CLEAR).images

    def cpu(function) -> float:
        start = time.process_time()
        function(images, sun)
        return time.process_time() - start

    ours, theirs = np.median([(cpu(estimate_shadows), cpu(reference_em)) for _ in range(REPEATS)], 0)
    ratios(
        "The paper's EM on 132,000 pixels × 100 frames",
        ratio("CPU of batched NumPy / of the kernel", theirs, ours, "s"),
    )


def small_job(folder: Path) -> None:
    archive, empty = rendered(100, 380, 512, CLEAR), [sys.executable, "-c", EMPTY_PIPELINE]
    times = np.median([(run(archive, folder / "out").wall, measure(empty).wall) for _ in range(REPEATS)], 0)
    ratios(
        "100 frames at 512×380",
        ratio("Time of the command / of an empty Beam pipeline", times[0], times[1], "s"),
    )


def against_decoding(archive: Path, out: Path, *flags: str) -> list[str]:
    rounds = [(decoding_seconds(archive), run(archive, out, *flags)) for _ in range(REPEATS)]
    decoding, cost = np.median([seconds for seconds, _ in rounds]), middle(cost for _, cost in rounds)
    return [
        f"{cost.cpu:.1f}",
        f"{decoding:.2f}",
        f"{cost.cpu / decoding:.1f}",
        f"{gigabytes(archive, out):.2f}",
    ]


def large_frames(folder: Path) -> None:
    rows = [
        [f"{frames} at {width}×{height}", *against_decoding(rendered(frames, height, width), folder / "out")]
        for frames, height, width in ((200, 1080, 1920), (100, 3000, 4000))
    ]
    print_table(
        "Large frames", ["Frames", "CPU, s", "Decoding, s", "CPU / decoding", "Peak memory, GB"], rows
    )


def many_cameras(folder: Path) -> None:
    archive, out = copies(small_cameras(), 40, folder / "archive"), folder / "out"
    rounds = [[run(archive, out, "--workers", count) for count in "12"] for _ in range(REPEATS)]
    one, two = map(middle, zip(*rounds, strict=True))
    few = copies(small_cameras(), 4, folder / "few")
    ratios(
        "Cameras of 100 frames at 320×240",
        ratio("Time of 40 with one worker / with two", one.wall, two.wall, "s"),
        ratio("CPU of 40 / of 4", two.cpu, run(few, out, "--workers", "2").cpu, "s"),
        ratio("Peak memory of 40 / of 4", gigabytes(archive, out), gigabytes(few, out), "GB"),
    )


def small_cameras() -> list[Path]:
    return [rendered(100, 240, 320, seed=seed) for seed in range(2)]


def compiling(folder: Path) -> None:
    archive, rounds = rendered(100, 380, 512, CLEAR), []
    for number in range(REPEATS):
        with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / f"kernels-{number}")):
            rounds.append([run(archive, folder / "out").wall for _ in range(2)])
    first, second = np.median(rounds, 0)
    ratios(
        "100 frames at 512×380",
        ratio("Time of a new installation's first run / its second", first, second, "s"),
    )


def stereo(folder: Path) -> None:
    archive = rendered(500, 400, 560, CLEAR)
    run(archive, folder / "out")
    cost = measure([*HELIOMASK, "stereo", folder / "out", "--quiet"])
    row = ratio("CPU of `heliomask stereo` / of Pillow's decoding", cost.cpu, decoding_seconds(archive), "s")
    ratios("Stereo on 500 frames × 224,000 pixels", row)


def night(folder: Path) -> None:
    archive, out = shutil.copytree(rendered(5000, 120, 160), folder / "archive"), folder / "out"
    first = run(archive, out)
    times = np.datetime64("2014-01-01T00:10", "s") + np.arange(48) * 1800
    frames = scenes.render(scenes.make_scene(120, 160), sun_directions(times, *PLACE), scenes.WEBCAM)
    scenes.write_camera(archive, "1", times, frames.images)
    rows = []
    for name in "First run", "48 more frames", "Nothing new":
        cost = first if name == "First run" else run(archive, out, again=True)
        counters = summary(out)["counters"]
        names = ("frames_listed", "frames_skipped_night", "frames_decoded", "masks_written", "cameras_fitted")
        rows.append([name, *(counters.get(counter, 0) for counter in names), f"{cost.cpu:.1f}"])
    print_table(
        "Nights of a camera of 5,000 frames",
        ["Run", "Listed", "Night", "Decoded", "Masks", "Fits", "CPU, s"],
        rows,
    )


def break_camera(camera: Path, kind: int, table: list[str]) -> None:
    zips, number = sorted(camera.glob("*.zip")), int(camera.name)
    if kind < 3:
        table[number] = [f"{number},0,0", f"{number},147.4,8.5", ""][kind]
    elif kind == 3:
        table.append(f"{number},-33.9,151.2")
    elif kind == 4:
        (camera / "sky_mask.png").write_text("no picture")
    else:
        for path in zips[kind == 5 :]:
            data = path.read_bytes()
            path.unlink()  # It is a hard link.
            if kind > 6:
                path.write_bytes([data[: len(data) // 2], bytes(len(data)), b"<html>"][kind - 7])


def fleet(folder: Path) -> None:
    archive = copies([rendered(24, 96, 128, seed=seed) for seed in range(5)], 1000, folder / "archive")
    table, broken = (archive / "cameras.csv").read_text().splitlines(), range(20, 1001, 20)
    for index, number in enumerate(broken):
        break_camera(archive / f"{number:08d}", index % 10, table)
    (archive / "cameras.csv").write_text("\n".join(table))
    cost, cameras = run(archive, folder / "out", memory=True), summary(folder / "out")["cameras"]
    named = sum(bool(cameras[str(number)]["reason"]) for number in broken)
    done, size = sum(camera["status"] == "done" for camera in cameras.values()), folder_bytes(folder / "out")
    again = run(archive, folder / "out", again=True)
    header = [
        "Done",
        "Broken and named",
        "Time, s",
        "CPU, s",
        "Peak memory, GB",
        "Results, MB",
        "CPU of a second run, s",
    ]
    row = [
        done,
        named,
        f"{cost.wall:.0f}",
        f"{cost.cpu:.0f}",
        f"{cost.peak_bytes / 1e9:.2f}",
        size >> 20,
        f"{again.cpu:.0f}",
    ]
    print_table("1,000 cameras of 24 frames at 128×96, 50 of them broken", header, [row])


BENCHMARKS = {
    f.__name__: f
    for f in (
        network,
        throughput,
        video,
        large_frames,
        many_cameras,
        compiling,
        kernel,
        small_job,
        stereo,
        night,
        fleet,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)}; by default all"
    )
    names = parser.parse_args().names or BENCHMARKS
    if unknown := set(names) - BENCHMARKS.keys():
        parser.error(f"no such benchmark: {', '.join(unknown)}")
    for name in names:
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as folder:
            run(rendered(24, 96, 128), Path(folder, "warm"), "--stereo")
            BENCHMARKS[name](Path(folder))


if __name__ == "__main__":
    main()
