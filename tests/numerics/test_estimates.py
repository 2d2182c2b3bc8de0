import numpy as np
import pytest

from multiname.numerics.estimates import extrapolated, mean_and_covariance

SAMPLE = np.random.default_rng(0).gamma(2, size=(3, 2, 1000))


def in_batches(sample):
    return np.array_split(sample, 7, axis=-1)


def test_batches_give_the_moments_of_the_whole_sample():
    mean, covariance = mean_and_covariance(in_batches(1e6 + SAMPLE))
    np.testing.assert_allclose(mean - 1e6, SAMPLE.mean(axis=-1))
    np.testing.assert_allclose(covariance, [np.cov(case) / 1000 for case in SAMPLE], rtol=1e-6)


def test_a_bias_of_the_second_order_is_removed_and_reported():
    bias = 0.5
    mean, covariance = extrapolated(in_batches(SAMPLE + bias), in_batches(SAMPLE + 4 * bias))
    np.testing.assert_allclose(mean, SAMPLE.mean(axis=-1))
    assert covariance[0, 0, 0] == pytest.approx(SAMPLE[0, 0].var(ddof=1) / 1000 + bias**2)
