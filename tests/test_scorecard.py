"""No change may lower a figure of docs/scorecard.md unnoticed."""

import pytest

from support import scorecard


@pytest.mark.slow
@pytest.mark.parametrize("scene", scorecard.SCENES)
def test_no_figure_has_dropped(scene):
    assert scorecard.drops(scorecard.measure(scene), scorecard.recorded(scene)) == []


def test_a_drop_is_noticed_in_either_direction_of_a_figure_and_a_gain_is_not():
    before = scorecard.recorded("Plain town")
    assert before.keys() == scorecard.FIGURES.keys()
    lower, higher = ({figure: row + change for figure, row in before.items()} for change in (-3.5, 3.5))
    assert len(scorecard.drops(lower, before)) == 3 * len(scorecard.METHODS)
    assert ["normals" in line for line in scorecard.drops(higher, before)] == [True] * len(scorecard.METHODS)
