"""Sobol points over the sampled ranges. More samples only add points after the earlier ones."""

import hashlib
import warnings
from collections.abc import Iterator

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.experiment.parameters import Parameters

_BITS = 30
_PIECE = 2**18


def sample_points(parameters: Parameters, seed: int) -> Iterator[Floats]:
    """The samples in pieces, with a row for each sample and a column for each range."""
    from scipy.stats import qmc

    # SciPy's own scrambling may change between its versions. A digital shift from a hash cannot.
    digests = (hashlib.sha256(f"{seed} {name}".encode()).digest() for name in parameters.ranges)
    shifts = np.array([int.from_bytes(digest) % 2**_BITS for digest in digests])
    sobol, total = qmc.Sobol(len(shifts), scramble=False, bits=_BITS), parameters.samples or 0
    for start in range(0, total, _PIECE):
        with warnings.catch_warnings(action="ignore"):  # that a power of 2 is better balanced
            digits = (sobol.random(min(_PIECE, total - start)) * 2**_BITS).astype(np.int64)
        shares = ((digits ^ shifts) + 0.5) / 2**_BITS
        columns = zip(parameters.ranges.values(), shares.T, strict=True)
        yield np.column_stack([interval.at(column) for interval, column in columns])
