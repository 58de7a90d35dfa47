"""A result of format version 1, which every release must open whole. Never regenerate it.

It was made with stereo from `lapse(16, size=(54, 72))`. digests.json has the SHA-1 of each variable.
"""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np

from heliomask.core import open_result
from support.archives import lapse, masks, update

FIXTURE = Path(__file__).parent / "fixtures" / "format-1"


def test_opens_with_every_value_as_it_was_stored():
    result, expected = open_result(FIXTURE, 1), json.loads((FIXTURE / "digests.json").read_text())
    assert {"time", "frame", "sun", "shift", "lit", "sky", "normal", "stereo_normal"} < expected.keys()
    assert {name: hashlib.sha1(result[name].values.tobytes()).hexdigest() for name in expected} == expected


def test_takes_new_frames_and_keeps_its_own(tmp_path):
    out, later = (
        shutil.copytree(FIXTURE, tmp_path / "out"),
        lapse(2, size=(54, 72), start="2014-06-01", days=9),
    )
    assert update(later.write(tmp_path / "archive"), out)["1"].status == "done"
    np.testing.assert_array_equal(masks(out)[:-2], masks(FIXTURE))
    assert np.mean((masks(out)[-2:] == later.truth.lit)[later.truth.lit != 255]) > 0.85
