import collections
import pickle

import numpy as np
import pytest

from distbb.search.codec import decode, encode, is_plain


@pytest.mark.parametrize(
    "value", [None, 2**80, (1, [2.5, {"a": {3}}], b"x", frozenset("é")), np.float32(2), np.str_("")]
)
def test_values_come_back_with_their_types(value):
    copy = decode(encode(value))
    assert (copy, type(copy)) == (value, type(value))


@pytest.mark.parametrize("array", [np.eye(3)[:, ::2], np.zeros((0, 4), np.int8), np.array(7), np.ones(2, bool)])
def test_arrays_are_plain_and_come_back_writable(array):
    data = encode(array)
    assert is_plain(data)
    np.testing.assert_array_equal(decode(data), array, strict=True)
    assert decode(data).flags.writeable


def test_other_objects_are_marked_as_needing_code():
    data = encode([collections.Counter("aab")])
    assert not is_plain(data)
    assert decode(data) == [{"a": 2, "b": 1}]


def test_plain_data_cannot_call_a_function():
    with pytest.raises(pickle.UnpicklingError, match="may not refer"):
        decode(b"P" + pickle.dumps(collections.Counter()))


def test_a_class_sent_by_value_keeps_its_own_methods():
    class Local:
        def method(self):
            pass

    method = Local.method
    assert type(decode(encode(Local()))) is Local
    assert Local.method is method
