import numpy as np
import pytest

from multiname.book import andersen


@pytest.mark.parametrize("legs", andersen.LEGS)
def test_the_stored_portfolio_is_an_optimum(legs):
    stored = andersen.parameters()[legs].to_numpy()
    best = np.square(andersen.residuals(stored, legs)).sum()
    for move in np.vstack([np.eye(9), -np.eye(9)]):
        assert np.square(andersen.residuals(stored * (1 + 0.01 * move), legs)).sum() > best
