"""A result of each format version, which every release must open whole. Never regenerate them.

Each was made with stereo from `lapse(16, size=(54, 72))`; that of version 2 then lost its first frames,
was refitted by `em`, and took one frame more. digests.json has the SHA-1 of each variable.
"""

import dataclasses
import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from heliomask.core import open_result
from heliomask.core.results.model import STORED_NAMES
from heliomask.pipeline.cli import main
from support.archives import lapse, masks, update

FIXTURES = Path(__file__).parent / "fixtures"
METHODS = {"format-1": "helio", "format-2": "em", "format-3": "helio", "format-4": "learned"}


@pytest.fixture(params=METHODS)
def fixture(request):
    return FIXTURES / request.param


def test_opens_with_every_value_as_it_was_stored(fixture):
    result, expected = open_result(fixture, 1), json.loads((fixture / "digests.json").read_text())
    assert {"time", "frame", "sun", "shift", "lit", "sky", "normal", "stereo_normal"} < expected.keys()
    assert {name: hashlib.sha1(result[name].values.tobytes()).hexdigest() for name in expected} == expected
    assert main(["check", str(fixture)]) == 0


def test_every_field_of_a_model_has_its_stored_name():
    for kind, names in STORED_NAMES.items():
        assert names.keys() == {field.name for field in dataclasses.fields(kind)}


def test_takes_new_frames_and_keeps_its_own(fixture, tmp_path):
    out, later = (
        shutil.copytree(fixture, tmp_path / "out"),
        lapse(2, size=(54, 72), start="2014-06-01", days=9),
    )
    assert update(later.write(tmp_path / "archive"), out, method=None)["1"].status == "done"
    assert open_result(out, 1)["method"][-1] == METHODS[fixture.name]
    np.testing.assert_array_equal(masks(out)[:-2], masks(fixture))
    least = 0.7 if METHODS[fixture.name] == "em" else 0.85
    assert np.mean((masks(out)[-2:] == later.truth.lit)[later.truth.lit != 255]) > least


def test_says_that_a_refit_would_improve_it_until_there_is_one(fixture, tmp_path):
    out, settings = shutil.copytree(fixture, tmp_path / "out"), {"method": METHODS[fixture.name]}
    archive = lapse(16, size=(54, 72)).write(tmp_path / "archive")
    advice = [w.message for w in update(archive, out, **settings)["1"].warnings if w.code == "earlier_model"]
    assert ["--refit" in message for message in advice] == [True] * (fixture.name == "format-1")
    assert "earlier_model" not in {w.code for w in update(archive, out, refit=True, **settings)["1"].warnings}


@pytest.mark.parametrize("lost", [["manifest.json"], ["*.json.gz"], ["manifest.json", "*.json.gz"]])
def test_is_rebuilt_without_its_manifest_or_ledger(fixture, tmp_path, lost):
    out = shutil.copytree(fixture, tmp_path / "out")
    for path in [path for pattern in lost for path in out.rglob(pattern)]:
        path.unlink()
    assert main(["check", str(out), "--repair"]) == 0
    result, expected = open_result(out, 1), open_result(fixture, 1)
    xr.testing.assert_equal(result, expected)
    assert result.attrs == expected.attrs
