"""A user's text stays text in a picture."""

import numpy as np
import pytest

from sfftkit._drawing import draw_ranked


@pytest.mark.parametrize("name", ["price_$, cost_$", "caf\udce9.csv", r"a\$b_$"])
def test_a_name_is_drawn_as_it_is(name):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    draw_ranked(axes := figure.subplots(), [name], np.ones(1), "inputs")
    figure.draw_without_rendering()
    shown = axes.get_xticklabels()[0].get_text().replace(r"\$", "$")
    assert shown == name.replace("\udce9", "?")
