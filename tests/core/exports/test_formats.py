import csv
import io

import numpy as np
import pytest

from heliomask.core.results.csv_files import encode_table
from heliomask.core.results.file_stems import file_stems, stem
from heliomask.core.results.ledger import Record


def test_file_stems_are_safe_and_differ_whatever_the_names():
    rng = np.random.default_rng(0)
    parts = ["a", "A", "..", "/", "\\", "\udcff", "é", ".jpg", ".PNG", "~19700101_000001", "con", " "]
    names = ["".join(rng.choice(parts, rng.integers(1, 4))) for _ in range(2000)]
    stems = file_stems([Record(name, None, name, "", time) for time, name in enumerate(names)])
    assert len({name.lower() for name in stems.values()}) == len(names)
    assert all(name.isascii() and "/" not in name and name[0] != "." for name in stems.values())


def test_ordinary_names_stay_recognisable():
    names = ["20110809_085407.jpg", "site_2013_04_18_153012.JPEG", "2013.04.18.1530", "noon.jpg", "noon.png"]
    stems = file_stems([Record(name, None, name, "", 60 * time) for time, name in enumerate(names)])
    assert list(stems.values()) == [
        *("20110809_085407", "site_2013_04_18_153012", "2013.04.18.1530"),
        *("noon~19700101_000300", "noon~19700101_000400"),
    ]
    assert stem(".png") == ".png"


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    "text", ["=1+1", "+1", "-1+1", "@A1", " =1", "\t=1", "a\r=1", "a;=1+1;", '"=1', "\udcff"]
)
def test_no_text_becomes_a_formula_under_any_delimiter(text, delimiter):
    content = encode_table(["name", "number"], [[text, -1.5]]).decode("utf-8-sig")
    _, row = csv.reader(io.StringIO(content, newline=""), delimiter=delimiter)
    assert not any(cell.strip().startswith(tuple("=+-@")) for cell in row if cell != "-1.5")
    assert content.endswith(",-1.5\r\n")
