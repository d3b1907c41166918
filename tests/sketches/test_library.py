import functools
import math

import pytest

from tidegauge import sketches
from tidegauge.sketches import sizing

DISTINCT = pytest.mark.parametrize(
    "make",
    [
        sketches.Tidemark,
        functools.partial(sketches.MedianTidemark, 0.3),
        functools.partial(sketches.TidemarkSketch, 0.1, 0.1),
        functools.partial(sketches.FlajoletMartin, 0.3, 0.3),
    ],
)
PROMISING = [
    sketches.MorrisPlus,
    sketches.MorrisPlusPlus,
    sketches.TidemarkSketch,
    sketches.FlajoletMartin,
]


def of(sketch, items):
    for item in items:
        sketch.add(item)
    return sketch


@pytest.mark.parametrize(
    "counter", [sketches.Morris(), *(make(0.2, 0.1) for make in PROMISING[:2])]
)
def test_a_counter_is_exact_at_zero_and_one(counter):
    counter.add(0)
    assert counter.estimate() == 0
    counter.add()
    assert counter.estimate() == 1


@DISTINCT
def test_empty_is_zero_and_repeats_change_nothing(make):
    assert make().estimate() == 0
    items = [1, -1, 2**200, b"a", "a", "\ud800", ""]
    assert of(make(seed=1), items).estimate() == of(make(seed=1), items * 3).estimate() > 0
    with pytest.raises(TypeError, match="int, bytes or str"):
        make().add(1.5)


@DISTINCT
def test_a_merge_is_the_sketch_of_both_streams(make):
    first, both = of(make(seed=1), range(600)), of(make(seed=1), range(1000))
    first.merge(of(make(seed=1), range(400, 1000)))
    both.merge(make(seed=1))
    assert first.estimate() == both.estimate()


@DISTINCT
def test_only_like_sketches_merge(make):
    others = [make(seed=2), make(), sketches.TidemarkSketch(0.3, 0.1, seed=1), sketches.Morris()]
    others += [sketches.MedianTidemark(0.1, seed=1), sketches.FlajoletMartin(0.5, 0.3, seed=1)]
    for other in others:
        with pytest.raises(ValueError, match="cannot merge"):
            make(seed=1).merge(other)


@pytest.mark.parametrize("make", PROMISING)
@pytest.mark.parametrize(
    "promise",
    [(0, 0.1), (1, 0.1), (0.1, 0), (0.1, 2), (math.nan, 0.1), ("0.1", 0.1), (1e-300, 0.1)],
)
def test_a_bad_promise(make, promise):
    with pytest.raises(ValueError, match=r"epsilon|delta"):
        make(*promise)


@pytest.mark.parametrize(
    "call",
    [
        lambda: sketches.Morris(-1),
        lambda: sketches.Morris(64),
        lambda: sketches.Morris().add(-1),
        lambda: sketches.Morris().add(1.5),
        lambda: sketches.Morris(seed="one"),
        lambda: sketches.MedianTidemark(1),
        lambda: sketches.Reservoir(0),
        lambda: sketches.UniversalHash(65),
    ],
)
def test_other_bad_parameters(call):
    with pytest.raises(ValueError, match="must be"):
        call()


def test_sizes_follow_the_formulas():
    assert sketches.MorrisPlus(0.1, 0.05).size_in_bits == 1000
    assert sketches.MorrisPlusPlus(0.1, 0.05).size_in_bits == 200 * math.ceil(11 * math.log(20))
    assert sketches.TidemarkSketch(0.1, 0.05).size_in_bits == 8 * 512
    assert sketches.Tidemark().size_in_bits == 6
    assert of(sketches.Reservoir(2), [b"abcd"] * 3).size_in_bits == 2 * 32 + 2


def test_the_default_accuracy_sizes_the_daemons_sketches():
    assert sizing.standard_scores(0.01) == pytest.approx(2.5758, abs=1e-4)
    assert (sizing.mantissa_bits_for(0.05, 0.01), sizing.registers_for(0.15, 0.01)) == (10, 256)
    assert (sizing.mantissa_bits_for(0.04, 0.01), sizing.registers_for(0.05, 0.01)) == (26, 2048)
