"""Any chain of lazy views reads what NumPy's own would hold."""

from unittest.mock import patch

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pipeline.readers import lazy


def boxes(draw, shape):
    starts = [draw(st.integers(0, size - 1)) for size in shape]
    return tuple(
        slice(start, draw(st.integers(start + 1, size))) for start, size in zip(starts, shape, strict=True)
    )


def shapes(draw, size):
    shape = []
    for _ in range(draw(st.integers(0, 3))):
        shape.append(draw(st.sampled_from([n for n in range(1, size + 1) if size % n == 0])))
        size //= shape[-1]
    return tuple(draw(st.permutations([*shape, size])))


@settings(max_examples=120)
@given(st.data(), st.sampled_from([0, lazy.SLACK]))
def test_views_agree_with_numpy(data, slack):
    draw = data.draw
    expected = np.arange(360).reshape(shapes(draw, 360))
    view = lazy.Held(expected)
    for step in draw(st.lists(st.sampled_from(["reshape", "transpose", "take"]), min_size=1, max_size=4)):
        if step == "take" and expected.ndim:
            axis = draw(st.integers(0, expected.ndim - 1))
            position = st.integers(0, expected.shape[axis] - 1)
            strided = st.builds(slice, position, st.none(), st.sampled_from([1, 2, 7, -1, -3]))
            key = (slice(None),) * axis + (
                draw(position | strided | st.lists(position, min_size=1, max_size=5)),
            )
            view, expected = view[key], np.asarray(expected[key])
        else:
            how = (
                shapes(draw, expected.size)
                if step == "reshape"
                else draw(st.permutations(range(expected.ndim)))
            )
            step = "reshape" if step == "reshape" else "transpose"
            view, expected = getattr(view, step)(how), getattr(expected, step)(how)
    box = boxes(draw, expected.shape)
    with patch.object(lazy, "SLACK", slack):  # with none, even small reads are split
        assert_array_equal(view.read(box), expected[box], strict=True)
