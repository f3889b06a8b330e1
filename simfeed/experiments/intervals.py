"""95% confidence intervals."""

from collections.abc import Sequence
from math import sqrt

import numpy as np

_Z = 1.959964
_RESAMPLES = 2000
_BATCHES = 40  # keeps the memory small for thousands of cases


def mean_interval(values: Sequence[float]) -> list[float] | None:
    """A percentile bootstrap, as delays are skewed and often zero. One value gives no interval."""
    if len(values) < 2:
        return None
    sample, random = np.asarray(values), np.random.default_rng(0)
    shape = _RESAMPLES // _BATCHES, len(sample)
    means = [random.choice(sample, shape).mean(axis=1) for _ in range(_BATCHES)]
    return [round(float(end), 3) for end in np.percentile(means, [2.5, 97.5])]


def share_interval(hits: int, cases: int) -> list[float]:
    """Wilson's interval, which stays sensible with no hits at all."""
    centre = hits + _Z**2 / 2
    spread = _Z * sqrt(hits * (cases - hits) / cases + _Z**2 / 4)
    return [round(abs(centre + side * spread) / (cases + _Z**2), 4) for side in (-1, 1)]
