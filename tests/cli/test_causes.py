"""A fault is mended, or named with its size, and a sound scan gets neither."""

import os
import re

import numpy as np
import pytest
from balls import Rig
from random_faults import CLIPPING, table, try_many
from scipy.stats import binomtest
from support import record

RIG = Rig()


@pytest.mark.parametrize(
    ("true", "options", "words", "size"),
    [
        (RIG, "--center 47", r"Try --center ([\d.]+)", pytest.approx(RIG.center, abs=0.15)),
        (
            RIG.but(rows=20, tilt=6, balls=[(x, y, None, r, mu) for x, y, _, r, mu in RIG.balls]),
            "--tilt off",
            r"Try --tilt ([\d.]+)",
            pytest.approx(6, rel=0.2),
        ),
    ],
    ids=["centre", "tilt"],
)
def test_a_warning_gives_the_faults_size(true, options, words, size):
    RIG.solve(true.frames(), f"--method fbp {options}")
    (warning,) = record("volume.h5", "warnings").splitlines()
    assert float(re.search(words, warning)[1]) == size, warning


def test_where_no_cause_fits_that_is_said_and_the_centre_is_not_blamed():
    views, flats, darks = RIG.frames()
    RIG.solve([np.random.default_rng(1).permutation(views), flats, darks], f"--center {RIG.center}")
    assert "none of the known causes fits" in record("volume.h5", "warnings")
    assert "--center" not in record("volume.h5", "warnings")


def test_random_faults_are_mended_or_named():
    first, draws = int(os.environ.get("PROXTOMO_SEED", "1000")), os.environ.get("PROXTOMO_DRAWS")
    outcomes = try_many(range(first, first + int(draws or 24)), "" if draws else "--method fbp --filter hann")
    print(table(outcomes))
    harmful = [outcome for outcome in outcomes if outcome.is_harmful]
    assert len(harmful) > len(outcomes) / 4
    assert_rare([not (outcome.is_mended or outcome.is_named) for outcome in harmful], 0.05)
    for count, rate in ((1, 0.15), (2, 0.3)):
        assert_rare(
            [not o.is_mended for o in harmful if len(o.causes) == count and CLIPPING not in o.causes], rate
        )
    assert_rare([outcome.is_misnamed for outcome in harmful], 0.03)
    assert_rare([outcome.has_false_alarm for outcome in outcomes], 0.01)
    assert all(outcome.sound.error <= 1.02 * outcome.sound_left.error for outcome in outcomes)


def assert_rare(events, rate):
    """Fails if so many would come by chance less than once in a hundred, were their rate no higher."""
    assert not events or binomtest(sum(events), len(events), rate, alternative="greater").pvalue > 0.01, (
        events
    )
