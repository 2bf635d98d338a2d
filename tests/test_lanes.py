import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphphase._jit import kernel
from graphphase._lanes import aligned_zeros, as_bits, gather, greater, in_fours, lesser, load, narrow, store, wide

WORDS = st.lists(st.sampled_from([0, 1, 2**31, 2**32 - 1]) | st.integers(0, 2**32 - 1), min_size=9, max_size=9)


@kernel(allocates=False)
def operate(words, number, out):
    one, other = load(words, 0), load(words, 1)
    results = (
        one + other, one * number, number & other, one | other, one ^ other, 1 << (other & 31), one >> 7,
        one < other, one == other, lesser(one, other), greater(one, other), gather(words, one & 7),
        narrow(wide(one) * wide(other) >> 32),
    )  # fmt: skip
    for row in range(len(results)):
        store(out, 8 * row, results[row])


@given(WORDS, st.integers(0, 2**40))
def test_lanes_compute_as_numpy_does(words, number):
    words, out = np.array(words, np.uint32), np.zeros((13, 8), np.uint64)
    operate(words, number, out)
    one, other, cut, ones = words[:8], words[1:], np.uint32(number % 2**32), np.uint32(2**32 - 1)
    assert np.array_equal(
        out[:7], [one + other, one * cut, cut & other, one | other, one ^ other, 1 << other % 32, one >> 7]
    )
    assert np.array_equal(out[7:11], [(one < other) * ones, (one == other) * ones, *np.sort([one, other], 0)])
    assert np.array_equal(out[11:], [words[one & 7], one.astype(np.uint64) * other >> 32])


@kernel(allocates=False)
def find_letter(text, letter, lowest):
    store(lowest, 0, in_fours(load(text, 1)))
    return as_bits(load(text, 1) == letter)


@given(st.binary(min_size=33, max_size=33))
def test_bytes_lie_in_lanes_with_the_first_lowest(text):
    lowest = np.zeros(8, np.uint8)
    bits = find_letter(np.frombuffer(text, np.uint8), text[-1], lowest)
    assert bits == sum(1 << at for at, letter in enumerate(text[1:]) if letter == text[-1])
    assert lowest.tobytes() == text[1::4]


@pytest.mark.parametrize("dtype", ["u1", "u4", "u8"])
def test_zeros_start_on_a_cache_line(dtype):
    for size in range(1, 40):
        zeros = aligned_zeros(size, dtype)
        assert zeros.ctypes.data % 64 == 0 and zeros.tolist() == [0] * size


@pytest.mark.parametrize(("read", "written"), [(2, 0), (-1, 0), (0, 2)])
def test_places_are_checked_on_request(read, written):
    @kernel(boundscheck=True)
    def move(words, read, written):
        store(words, written, load(words, read))

    move(np.zeros(9, np.uint32), 1, 1)
    with pytest.raises(IndexError):
        move(np.zeros(9, np.uint32), read, written)
