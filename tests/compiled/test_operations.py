"""A kernel does what the same function does in Python."""

import itertools
import math
import weakref

import numba
import numpy as np
import psutil
import pytest

from lazybandit import compiled


def agrees(function, *cases):
    kernel = compiled.kernel(function)
    for case in cases:
        np.testing.assert_equal(kernel(*case), function(*case), err_msg=f"at {case}")


def test_extremes_keep_pythons_order_for_nan_and_the_sign_of_zero():
    reals = [-math.inf, -0.0, 0.0, 1.5, math.nan]
    agrees(
        lambda a, b, c: (min(a, b), max(a, b), min(a, b, c), max(a, b, c)),
        *itertools.product(reals, repeat=3),
    )


def test_extremes_of_whole_numbers_stay_exact():
    agrees(
        lambda a, b: (min(a, b), max(a, b), max(a, 0)),
        (2**60 + 1, 2**60),
        (-3, 2),
        (3, 2.5),
        (np.int32(-3), np.int32(2)),
    )


def test_int_truncates_towards_zero():
    agrees(lambda x: int(x), (-2.9,), (2.9,), (1e18,), (True,), (False,), (2**60 + 1,))


def misaligned(array):
    room = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    room[...] = array
    return room


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64, np.bool_])
@pytest.mark.parametrize("layout", [np.copy, np.asfortranarray, np.flip, misaligned])
def test_entries_are_read_and_written_in_every_layout(dtype, layout):
    def move(array, i, j, k):
        row = array[i, j]
        old = array[i, j, k], row[np.uint64(1)], array[np.uint64(1), -1, k]
        array[i, j, k], row[-2] = 2.5, i
        return old

    kernel = compiled.kernel(move)
    start = np.random.default_rng(0).integers(-1, 40, (2, 3, 5)).astype(dtype)
    for index in itertools.product(range(-2, 2), range(-3, 3), range(-5, 5)):
        ours, expected = layout(start.copy()), layout(start.copy())
        assert kernel(ours, *index) == move(expected, *index)
        np.testing.assert_array_equal(ours, expected)


def test_an_array_that_is_read_only_is_not_written():
    @compiled.kernel
    def clear(array):
        array[0] = 0.0

    with pytest.raises(numba.TypingError):
        clear(np.frombuffer(bytes(8)))


def test_bounds_are_checked_on_request(monkeypatch):
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    read = compiled.kernel(lambda array, j: array[0, j])
    assert read(np.eye(2), -2) == 1
    for column in (2, -3):
        with pytest.raises(IndexError):
            read(np.eye(2), column)


@pytest.mark.parametrize("shape", [7, 0, (2, 3), (4, 0), (2, 3, 5)])
def test_new_arrays_are_numpys(shape):
    def arrays(shape):
        for _ in range(3):  # leaves dirty memory for the next array
            np.empty(shape).fill(1.0)
        return np.zeros(shape), np.zeros(shape, np.bool_), np.zeros(shape, dtype=np.int64)

    for ours, expected in zip(compiled.kernel(arrays)(shape), arrays(shape), strict=True):
        np.testing.assert_array_equal(ours, expected, strict=True)
        assert ours.flags.c_contiguous


def test_an_impossible_array_is_refused():
    empty = compiled.kernel(lambda rows, columns: np.empty((rows, columns)))
    for shape in (-1, 2), (2, -1), (-1, -1):
        with pytest.raises(ValueError, match="negative"):
            empty(*shape)
    with pytest.raises(ValueError, match="too big"):
        empty(2**32, 2**32)
    with pytest.raises(MemoryError):
        empty(2**28, 2**28)


def test_arrays_are_freed():
    @compiled.kernel
    def filled(size):
        return np.zeros(size) + 1

    @compiled.kernel
    def total(given, times):
        result = 0.0
        for _ in range(times):
            zeros = np.zeros((2, 100_000))
            result += zeros[1][5] + filled(100_000)[-1] + given[0]
        return result

    given = np.ones(1)
    total(given, 1)
    before, alive = psutil.Process().memory_info().vms, weakref.ref(given)
    assert total(given, 500) == 1000
    del given
    assert psutil.Process().memory_info().vms - before < 200e6 and alive() is None


def test_a_users_own_numba_code_is_compiled_as_before():
    compiled.kernel(lambda x: min(x, 1.0))(2.0)
    theirs = numba.njit(lambda x: [min(x, limit) for limit in (1.0, 3.0)])
    assert theirs(2.0) == [1, 2]
    assert type(theirs.typingctx.resolve_value_type(min)) is numba.types.Function


def test_a_kernel_serves_python_and_other_kernels_in_either_order():
    @compiled.kernel
    def ones(size, scale=1.0):
        if size < 0:
            raise ValueError("negative")
        return np.ones(size) * scale

    @compiled.kernel
    def total(size):
        return ones(size).sum() + ones(2, scale=3.0)[0]

    assert total(4) == 7
    assert ones(2).tolist() == [1, 1]
    with pytest.raises(ValueError, match="negative"):
        total(-1)
