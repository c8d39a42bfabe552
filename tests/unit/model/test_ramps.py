import numpy as np
import pytest

from gridrelief.model.ramps import Ramps


def test_one_sorting_gives_the_supply_of_any_widths():
    ramps = Ramps(np.array([2.0, 1.0, 2.5]), np.array([4.0, 3.0, 2.5]))
    assert ramps.prices == pytest.approx([1, 2, 2.5, 2.5, 3, 4])
    assert ramps.rough_kw(np.array([20.0, 40, 7])) == pytest.approx([0, 20, 35, 42, 57, 67])
    assert ramps.rough_kw(np.array([20.0, 0, 0])) == pytest.approx([0, 0, 5, 5, 10, 20])


def test_a_linear_cost_right_at_the_ceiling_is_taken_whole():
    ramps = Ramps(np.array([2.0, 3.0]), np.array([4.0, 3.0]))
    assert (ramps.fill_at(3.0).tolist(), ramps.filled_by(3.0).tolist()) == ([0.5, 0], [0.5, 1])
