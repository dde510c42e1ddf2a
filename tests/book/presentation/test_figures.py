import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from retrialkit.book.presentation import Move, method_style, plot_methods, transition_diagram
from retrialkit.book.presentation.palette import LOOKS


def test_methods_differ_without_their_colour():
    assert len({(look.marker, look.linestyle) for look in LOOKS.values()}) == len(LOOKS)


def test_an_unknown_method_lists_the_known_ones():
    with pytest.raises(ValueError, match="neuts_rao"):
        method_style("neuts")


def test_a_method_keeps_its_look_and_a_zero_leaves_a_gap():
    frame = pd.DataFrame({"other": [1, 2], "nr": [0.1, 0]})
    axes = plot_methods(frame, xlabel="Q", ylabel="Error", logy=True, ax=Figure().subplots())
    assert [line.get_label() for line in axes.lines] == ["other", "NR"]
    assert axes.lines[1].get_color() == method_style("neuts_rao")["color"]
    np.testing.assert_array_equal(axes.lines[1].get_ydata(), [0.1, np.nan])


def test_the_single_server_chain_has_its_rates():
    axes = transition_diagram(servers=1, levels=2, continues=False, ax=Figure().subplots())
    rates = [text.get_text() for text in axes.texts if "$" in text.get_text()]
    assert sorted(rates) == [r"$\lambda$"] * 3 + [r"$\mu$"] * 2 + [r"$\theta P$", r"$\theta$"]


def test_other_moves_are_drawn_inside_the_grid_only():
    def jumps(busy, level, servers):
        yield Move(busy + 2, level, "$a$", "batch")

    axes = transition_diagram(jumps, servers=3, levels=2, ax=Figure().subplots())
    assert sum(isinstance(patch, FancyArrowPatch) for patch in axes.patches) == 4
