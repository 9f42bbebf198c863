import numpy as np
import pytest

from hyperbayes.core.stats.subspaces.components import lda, mnf


def ramp_in_noise(rows=60, cols=70, bands=9):
    """A faint smooth signal in every band, under noise that is loud in the first."""
    ramp = np.linspace(0, 0.1, cols) + np.zeros((rows, 1))
    sd = np.append(0.5, np.full(bands - 1, 0.01))
    noise = np.random.default_rng(0).normal(0, sd, (rows, cols, bands))
    return ramp, (ramp[..., None] + noise).astype(np.float32)


def test_the_first_component_is_the_signal_and_the_rest_are_unit_noise():
    ramp, values = ramp_in_noise()
    components = mnf([(values, np.ones(ramp.shape, bool))], 4)
    projected = components.project(values).reshape(-1, 4)
    assert abs(np.corrcoef(projected[:, 0], ramp.ravel())[0, 1]) > 0.99
    assert projected.var(axis=0) == pytest.approx(components.variances, rel=1e-3)
    assert components.variances[1:] == pytest.approx(1, abs=0.1)


def test_nodata_takes_no_part():
    ramp, values = ramp_in_noise()
    valid = np.ones(ramp.shape, bool)
    cropped = mnf([(values[:40], valid[:40])], 3)
    values[40:], valid[40:] = 0, False
    assert np.allclose(mnf([(values, valid)], 3).axes, cropped.axes)


@pytest.mark.parametrize("shape", [(1, 1), (2, 3)])
def test_fewer_pixels_than_bands_give_finite_components(shape):
    values = np.random.default_rng(0).random((*shape, 30), np.float32)
    components = mnf([(values, np.ones(shape, bool))], 50)
    assert len(components) == 30 and np.isfinite(components.project(values)).all()


def test_the_discriminant_axis_of_two_classes_is_fishers():
    generator = np.random.default_rng(0)
    labels = np.arange(400) % 2
    samples = generator.normal(size=(400, 5)) @ generator.normal(size=(5, 5)) + labels[:, None]
    within = np.cov(samples[labels == 0].T) + np.cov(samples[labels == 1].T)
    fisher = np.linalg.solve(within, samples[labels == 1].mean(0) - samples[labels == 0].mean(0))
    [axis] = lda(samples, labels, shrinkage=0.0).axes.T
    assert abs(axis @ fisher) / np.linalg.norm(axis) / np.linalg.norm(fisher) > 0.999


def test_one_sample_a_class_still_separates():
    samples = np.random.default_rng(0).normal(size=(3, 20))
    projected = lda(samples, np.arange(3)).project(samples)
    assert np.linalg.norm(projected[0] - projected[1]) == pytest.approx(
        np.linalg.norm(samples[0] - samples[1]), rel=1e-3
    )


def test_a_weight_counts_as_that_many_copies_of_a_sample():
    generator = np.random.default_rng(0)
    labels, copies = np.arange(60) % 3, generator.integers(1, 5, 60)
    samples = generator.normal(size=(60, 4)) + np.eye(4)[labels]
    weighted = lda(samples, labels, 0.0, 0.3 * copies)
    copied = lda(samples.repeat(copies, axis=0), labels.repeat(copies), 0.0)
    assert weighted.mean == pytest.approx(copied.mean)
    scale = np.linalg.norm(weighted.axes) / np.linalg.norm(copied.axes)
    assert weighted.axes == pytest.approx(scale * copied.axes, abs=1e-4) and 0.9 < scale < 1
