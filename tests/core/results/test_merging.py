"""Small pieces stay few, and cost few uploads."""

import itertools
import shutil
from unittest import mock

import numpy as np
import pytest
import xarray as xr

from heliomask.core import open_result
from heliomask.core.results.masks import MOST_SMALL_PIECES
from heliomask.core.storage import local
from support.archives import counting, lapse, masks, snapshot, update

pytestmark = pytest.mark.slow

TOWN = lapse(120, seed=1, size=(54, 72))
NEW = np.flatnonzero(np.arange(120) % 10 == 5)[: MOST_SMALL_PIECES - 1]


class Killed(BaseException):
    pass


@pytest.fixture(scope="module")
def before_merging(tmp_path_factory):
    """A result with one small piece too few for a merge, and the files that each of its frames took."""
    folder, uploads = tmp_path_factory.mktemp("merging"), []
    update(TOWN.write(folder / "archive", part=np.arange(120) % 10 != 5), folder / "out", method="helio")
    for index in NEW[:-1]:
        TOWN.write(folder / "archive", part=[index])
        with mock.patch.object(local, "_put", wraps=local._put) as put:
            update(folder / "archive", folder / "out")
        uploads.append(put.call_count)
    TOWN.write(folder / "archive", part=NEW[-1:])
    return folder, uploads


def test_a_new_frame_takes_six_files_at_most_and_plain_xarray_reads_them(before_merging):
    folder, uploads = before_merging
    assert 0 < max(uploads) <= 6
    pieces = [xr.open_zarr(path) for path in folder.glob("out/cameras/1/*-masks-*")]
    plain, result = xr.concat(pieces, "time").sortby("time"), open_result(folder / "out", 1)
    for name in "time", "sun", "shift", "sunny", "lit", "lit_confidence":
        np.testing.assert_array_equal(plain[name], result[name])
    assert plain["frame"].values.tolist() == result["frame"].values.tolist()


def test_merging_changes_no_mask_wherever_it_is_killed_and_an_open_result_outlives_it(
    before_merging, tmp_path
):
    archive, put = before_merging[0] / "archive", local._put
    earlier, whole = open_result(before_merging[0] / "out", 1).compute(), []
    for last in itertools.count(0, 2):
        out, written = shutil.copytree(before_merging[0] / "out", tmp_path / str(last)), itertools.count()
        reader = open_result(out, 1)

        def die(*arguments, written=written, last=last):
            if next(written) == last:
                raise Killed
            put(*arguments)

        try:
            with mock.patch.object(local, "_put", die), counting() as counts:
                update(archive, out)
        except Killed:
            xr.testing.assert_identical(open_result(out, 1).compute(), earlier)
        update(archive, out), update(archive, out)
        assert len(snapshot(out, "c.0.0.0")) < len(snapshot(before_merging[0] / "out", "c.0.0.0"))
        assert len(list(out.glob("cameras/1/*-masks-*"))) == 1
        xr.testing.assert_identical(reader.compute(), earlier)
        whole.append(masks(out))
        if counts["masks_repacked"] and next(written) <= last:
            break
    assert len(whole) > 5 and all(np.array_equal(one, whole[0]) for one in whole)
    np.testing.assert_array_equal(open_result(out, 1)["lit"].sel(time=earlier["time"]), earlier["lit"])
