"""Random parameter values. Each depends only on the seed and on its own place in the experiment."""

import hashlib
import warnings
from collections.abc import Mapping

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.experiment.values import Range

_BITS = 30


def sampled(ranges: Mapping[str, Range], seed: int, samples: range) -> dict[str, Floats]:
    """The value of each range at these consecutive points of a Sobol sequence."""
    from scipy.stats import qmc

    sobol = qmc.Sobol(len(ranges), scramble=False, bits=_BITS)
    if samples.start:
        sobol.fast_forward(samples.start)
    with warnings.catch_warnings(action="ignore"):  # that a power of 2 is better balanced
        digits = (sobol.random(len(samples)) * 2**_BITS).astype(np.int64)
    # SciPy's own scrambling may change between its versions. A digital shift from a hash cannot.
    shifts = np.array([_hash(seed, name) % 2**_BITS for name in ranges])
    shares = ((digits ^ shifts) + 0.5) / 2**_BITS
    return {name: span.at(x) for (name, span), x in zip(ranges.items(), shares.T, strict=True)}


def drawn(span: Range, seed: int, instance: int, item: str, copy: int, key: str) -> float:
    """The value that one copy of an item draws for a parameter."""
    return float(span.at((_hash(seed, instance, copy, key, item) % 2**52 + 0.5) / 2**52))


def _hash(*parts: object) -> int:
    return int.from_bytes(hashlib.sha256(" ".join(map(str, parts)).encode()).digest())
