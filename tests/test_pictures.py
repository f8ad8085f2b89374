"""The script that draws the manual's pictures."""

import numpy as np
import pytest
from matplotlib.image import imread

from docs import pictures

IMAGES = pictures.ROOT / "docs" / "images"
QUICK = ("geometry", "slot", "outage-region")
LARGEST = 100_000  # bytes


def test_the_script_draws_every_picture_of_the_manual():
    assert {each.stem for each in IMAGES.iterdir()} == set(pictures.PICTURES)
    with pytest.raises(SystemExit, match="no picture 'slots'"):
        pictures.main(["slots"])


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "name",
    [each if each in QUICK else pytest.param(each, marks=pytest.mark.slow) for each in pictures.PICTURES],
)
def test_a_picture_is_small_and_within_its_page(name, tmp_path):
    pictures.main([name], tmp_path)
    assert (tmp_path / f"{name}.png").stat().st_size < LARGEST
    grey = imread(tmp_path / f"{name}.png")[..., :3].mean(axis=2)
    assert grey.min() < 0.2
    assert min(grey[[0, -1]].min(), grey[:, [0, -1]].min()) > 0.9


def test_the_pictured_error_has_the_planned_outage():
    draws = np.random.default_rng(1).multivariate_normal(
        pictures.POSITION, pictures.predicted_error(), 100_000
    )
    targets = pictures.plan().target_snr
    assert (pictures.snr_at(draws) < targets[0]).mean() == pytest.approx(pictures.LIMIT, rel=0.1)
    assert targets[1] > targets[0]  # as the slot's picture says
