"""Damage is noticed, and a repair keeps all that is intact."""

import shutil

import numpy as np
import pytest
import xarray as xr

from heliomask.core import NoResultError, open_result
from support.archives import lapse, snapshot
from support.site import TOWN

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_fits")]

LATER = lapse(3, size=(54, 72), start="2014-06-01", days=9)


def damage(site, pattern, how):
    paths = list(site.folder.glob(pattern))
    assert paths
    for path in paths:
        if how == "delete":
            shutil.rmtree(path) if path.is_dir() else path.unlink()
            continue
        data = bytearray(path.read_bytes())
        data[-9] ^= 0xFF
        path.write_bytes(data if how == "flip" else data[: len(data) // 2])


@pytest.mark.parametrize(
    ("pattern", "how"),
    [
        ("*-model-*", "delete"),
        ("*-model-*/normal/c.*", "delete"),
        ("*-masks-*/lit/c.*", "delete"),
        ("*-stereo-*/zarr.json", "cut"),
        ("*.json.gz", "cut"),
        ("manifest.json", "cut"),
    ],
)
def test_a_plain_run_notices_damage_and_touches_nothing(site, pattern, how, capsys):
    before = site.result()
    assert site.command("check") == 0
    damage(site, pattern, how)
    files = snapshot(site.out)
    outcome = site.run()
    assert outcome.status == "failed" and "check OUT --repair" in outcome.reason
    assert site.command("check") == 1 and "1: damaged" in capsys.readouterr().out
    assert snapshot(site.out) == files
    assert site.command("check", "--repair") == site.command("check") == 0
    assert site.run(stereo=True).frames.labelled == len(TOWN.times)
    after = site.result()
    assert after.attrs["views"] == 1 and np.mean(after["lit"] == before["lit"]) > 0.98
    assert np.isfinite(after["normal"]).any() and np.isfinite(after["stereo_normal"]).any()


@pytest.mark.parametrize("mend", ["repair", "refit"])
@pytest.mark.parametrize(
    "lost", [["manifest.json"], ["*.json.gz"], ["manifest.json", "*.json.gz"], ["*manifest*", "*.json.gz"]]
)
def test_a_lost_manifest_or_ledger_costs_no_mask_model_or_stereo(site, lost, mend):
    site.thin(3)
    LATER.write(site.archive, layout="flat")
    site.run()
    before = site.result()
    for pattern in lost:
        damage(site, pattern, "delete")
    if mend == "repair":
        assert site.command("check", "--repair") == 0
        xr.testing.assert_allclose(site.result(), before, atol=1e-5)
    site.run(refit=mend == "refit"), site.run()
    xr.testing.assert_identical(site.result(), before)


def test_a_plain_run_rebuilds_a_deleted_manifest_and_says_so(site):
    before = site.result()
    site.thin(14)
    damage(site, "manifest.json", "delete")
    with pytest.raises(NoResultError, match="--repair"):
        open_result(site.out, 1)
    assert "manifest.json is gone" in site.run().notes[0]
    site.run()
    xr.testing.assert_identical(site.result(), before)


@pytest.mark.parametrize("left", [14, 0])
def test_one_damaged_mask_costs_only_itself_and_is_named(site, left, capsys):
    before = site.result()
    site.thin(left)
    damage(site, "*-masks-*/lit/c.*", "flip")
    assert site.run().status == "unchanged"
    assert site.command("check", "--repair") == 0
    assert f"lost: the masks of 1 frames ({before['frame'].values[-1]})" in capsys.readouterr().out
    assert site.run().frames.skipped.get("lost") == (None if left else 1)
    xr.testing.assert_identical(site.result(), before if left else before.isel(time=slice(-1)))


def test_refit_over_a_missing_chunk_gives_a_result_that_can_be_read(site):
    site.thin(14)
    damage(site, "*-masks-*/lit/c.*", "delete")
    outcome = site.run(refit=True)
    assert any(note.startswith(f"lost: the masks of {len(TOWN.times)} frames") for note in outcome.notes)
    assert (
        site.result().sizes["time"]
        == outcome.frames.labelled
        == len(TOWN.times) - outcome.frames.skipped["lost"]
    )


@pytest.mark.parametrize("left", [24, 0])
def test_masks_outlive_their_model(site, left):
    before = site.result()
    site.thin(left)
    damage(site, "*-model-*", "delete")
    assert site.command("check", "--repair") == 0
    assert np.isnan(site.result()["normal"]).all() and site.result()["sky"].equals(before["sky"])
    assert site.command("run", "--quiet") == 0
    after = site.result()
    np.testing.assert_array_equal(after["lit"][:-24], before["lit"][:-24])
    assert after["stereo_normal"].equals(before["stereo_normal"])
    assert np.isfinite(after["albedo"]).any() == bool(left)


def test_a_missing_chunk_is_unknown_to_plain_xarray(site):
    damage(site, "*/lit/c.*", "delete"), damage(site, "*/normal/c.*", "delete")
    assert (xr.open_zarr(next(site.folder.glob("*-masks-*")))["lit"] == 255).all()
    assert np.isnan(xr.open_zarr(next(site.folder.glob("*-model-*")))["normal"]).all()
