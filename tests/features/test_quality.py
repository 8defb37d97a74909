import cv2
import numpy as np
import pytest

from fcdb.features.quality import quality_of


def scene(shape=(200, 300)):
    coarse = np.random.default_rng(0).integers(40, 220, (shape[0] // 8, shape[1] // 8), np.uint8)
    return cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_NEAREST)


def test_sharpness_falls_with_every_step_of_blur():
    steps = [scene(), *(cv2.GaussianBlur(scene(), (0, 0), sigma) for sigma in (0.6, 1, 1.5, 2.5))]
    sharpness = [quality_of(grey).sharpness for grey in steps]
    assert sharpness == sorted(set(sharpness), reverse=True)


@pytest.mark.parametrize("streak", [np.ones((1, 9)), np.ones((9, 1)), np.eye(9), np.eye(9)[::-1]])
def test_shake_in_any_direction_is_blur(streak):
    shaken = cv2.filter2D(scene(), -1, streak / 9)
    assert quality_of(shaken).sharpness < 0.5 * quality_of(scene()).sharpness


def test_a_darker_exposure_is_as_sharp():
    assert quality_of(scene() // 2).sharpness == pytest.approx(quality_of(scene()).sharpness, rel=0.05)


def test_levels_are_those_of_the_pixels():
    grey = scene((64, 64))
    expected = (grey.mean(), grey.std(), *np.percentile(grey, (1, 99), method="inverted_cdf"))
    assert quality_of(grey)[1:] == pytest.approx(np.array(expected) / 255)


@pytest.mark.parametrize("shape", [(1, 1), (1, 65_000), (65_000, 1), (4, 4), (5, 5), (5, 13_000), (255, 255)])
def test_a_flat_picture_of_any_shape(shape):
    assert quality_of(np.full(shape, 51, np.uint8)) == pytest.approx((0, 0.2, 0, 0.2, 0.2))
