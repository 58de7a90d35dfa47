"""Random sequences of an operator's actions, with the rules of docs/updates.md checked after each."""

import os
import random
import shutil
import zipfile
from datetime import datetime

import numpy as np
import pytest

from heliomask.core import open_result, sun_directions
from heliomask.core.results.ledger import digest
from heliomask.core.results.stored_view import StoredView
from heliomask.core.settings import Run, Settings
from heliomask.core.stages.repair_results.checking import check, repair
from support.archives import PLACE, lapse
from support.site import moved_name

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_fits")]

SPARE = lapse(12, size=(54, 72), start="2014-05-01", days=90)
SEEDS = int(os.environ.get("HELIOMASK_SEEDS", 3))


class Operator:
    """Acts on a site, and knows each frame by its digest."""

    def __init__(self, site, seed):
        self.site, self.random = site, random.Random(seed)
        self.method, self.hours, self.latitude, self.added = "helio", 0, PLACE[0], 0
        self.names, self.losses, self.damaged = {}, "", False
        self.masks, self.has_normals = self.stored(), True
        self.in_archive()

    def some(self, share):
        return [path for path in self.site.files if self.random.random() < share]

    def add(self):
        table = (self.site.archive / "cameras.csv").read_text()
        SPARE.write(self.site.archive, part=slice(self.added, self.added + 2), layout="flat")
        (self.site.archive / "cameras.csv").write_text(table)
        self.added += 2

    def delete(self):
        for path in self.some(self.random.choice([0.2, 0.7])):
            path.unlink()

    def touch(self):
        self.site.touch()

    def rename(self):
        for path in self.some(self.random.choice([0.05, 1])):
            path.rename(path.with_name(moved_name(path.name, -1 / 60)))

    def zip(self):
        self.site.zip(paths := self.some(0.3))
        for path in paths:
            path.unlink()

    def settings(self):
        change = self.random.choice(["method", "hours", "latitude"])
        choices = {"method": ["helio", "hs"], "hours": [0, 1], "latitude": [PLACE[0], PLACE[0] + 1e-4, 48]}
        setattr(self, change, self.random.choice([c for c in choices[change] if c != getattr(self, change)]))
        self.site.place(self.latitude, zone=f"+0{self.hours}:00")

    def damage(self):
        manifest = self.site.store.head()[0]
        piece = self.site.folder / self.random.choice(
            ["manifest.json", *sorted(manifest.pieces - {manifest.backup})]
        )
        files = [*sorted(piece.rglob("c.*")), piece / "zarr.json"] if piece.is_dir() else [piece]
        path = self.random.choice([piece, self.random.choice(files), *piece.glob("lit/c.*")])
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
        assert check(self.site.store).faults
        self.losses = " ".join(repair(self.site.store, Run("", str(self.site.out), Settings())).losses)

    def in_archive(self):
        """The digests of the archive's frames. It notes the name that each has now."""
        found = {digest(path.read_bytes()): path.name for path in self.site.files}
        for path in self.site.archive.rglob("*.zip"):
            with zipfile.ZipFile(path) as month:
                found |= {digest(month.read(name)): name for name in month.namelist()}
        self.names |= found
        return found

    def stored(self):
        views = [StoredView.open(self.site.out, 1, n) for n in range(len(self.site.store.head()[0].views))]
        return {r.digest: (r, view.mask(r)) for view in views for r in view.records}

    def run_and_check(self):
        present, earlier = self.in_archive(), self.site.store.head()[0]
        outcome = self.site.run(method=self.method)
        manifest, masks = self.site.store.head()[0], self.stored()
        assert outcome.status != "failed" and not check(self.site.store).faults
        # Nothing is lost, unless a repair has said so.
        for key in self.masks.keys() - present.keys():
            if key in masks or "the masks of" not in self.losses:
                np.testing.assert_array_equal(masks[key][1], self.masks[key][1])
        results = [open_result(self.site.out, 1, view) for view in range(len(manifest.views))]
        has_normals = any(np.isfinite(result["normal"]).any() for result in results)
        is_whole = self.masks.keys() <= present.keys()
        assert has_normals or not self.has_normals or is_whole or self.losses or self.method == "hs"
        # Each frame counts once, and has its present name, time and sun.
        assert len(present) <= outcome.frames.found <= len(self.names)
        for key, (record, mask) in masks.items():
            moment = datetime.fromisoformat(f"{self.names[key][:15].replace('_', 'T')}+0{self.hours}:00")
            assert (record.name, record.time) == (self.names[key], moment.timestamp())
            assert record.sun == pytest.approx(sun_directions([moment], self.latitude, PLACE[1])[0], abs=1e-6)
            if key in self.masks and record.method != self.masks[key][0].method:
                assert key in present and record.method == self.method, mask
        for result in results:
            assert result["outdated"][result["method"] != self.method].all()
        # A refit is announced.
        is_refit = any(view.model not in earlier.fits for view in manifest.views)
        assert not (is_refit and earlier.views) or "refitted, as" in outcome.notes[0]
        assert self.site.run(method=self.method).status in ("unchanged", outcome.status if not masks else "")
        self.masks, self.has_normals, self.losses = masks, has_normals, ""


@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_sequence_of_actions_breaks_a_rule(site, seed):
    operator = Operator(site, seed)
    actions = [
        "add",
        "delete",
        "delete",
        "touch",
        "rename",
        "zip",
        "settings",
        "settings",
        "damage",
        "damage",
    ]
    for action in operator.random.sample(actions, len(actions)):
        print(action)
        getattr(operator, action)()
        operator.run_and_check()
