"""Each estimator against its theory, over seeded trials. Too good a result fails as well."""

import collections
import itertools
import math
from statistics import fmean, pstdev

import pytest

from tidegauge.sketches import (
    FlajoletMartin,
    MedianTidemark,
    Morris,
    MorrisPlus,
    MorrisPlusPlus,
    Reservoir,
    Tidemark,
    TidemarkSketch,
    UniversalHash,
)

FIRST_ADDRESS = 0x0A000000


def counted(make, n, trials):
    counters = [make(seed=seed) for seed in range(trials)]
    for counter in counters:
        counter.add(n)
    return [counter.estimate() for counter in counters]


def filled(sketch, count, start=0):
    for address in range(FIRST_ADDRESS + start, FIRST_ADDRESS + start + count):
        sketch.add(address)
    return sketch


def scanned(make, count, trials):
    return [filled(make(seed=seed), count).estimate() for seed in range(trials)]


def assert_errs_by(estimates, truth, predicted, tolerance=0.15):
    errors = [estimate / truth - 1 for estimate in estimates]
    assert abs(fmean(errors)) < 4 * predicted / math.sqrt(len(errors))
    assert math.sqrt(fmean(error**2 for error in errors)) == pytest.approx(predicted, rel=tolerance)


def share_outside(estimates, truth, epsilon):
    return fmean(abs(estimate / truth - 1) > epsilon for estimate in estimates)


def chi_square_is_plausible(observed, expected):
    """Within four standard deviations, on either side, of what chance gives."""
    value = sum((observed[key] - count) ** 2 / count for key, count in expected.items())
    freedom = len(expected) - 1
    variance = 2 / (9 * freedom)  # of the cube root, which is nearly normal
    return abs(math.cbrt(value / freedom) - 1 + variance) < 4 * math.sqrt(variance)


@pytest.mark.parametrize("n", [2, 10, 1000, 10**9])
def test_morris_has_mean_n_and_variance_n_choose_two(n):
    assert_errs_by(counted(Morris, n, 10_000), n, math.sqrt(n * (n - 1) / 2) / n, tolerance=0.08)


@pytest.mark.parametrize("at_once", [True, False])
def test_morris_follows_its_exact_distribution(at_once):
    chances = {0: 1.0}
    for _ in range(40):
        chances = {
            x: chances.get(x, 0) * (1 - 2**-x) + chances.get(x - 1, 0) * 2 ** (1 - x)
            for x in range(max(chances) + 2)
        }
    observed = collections.Counter()
    for seed in range(8000):
        counter = Morris(seed=seed)
        for n in [15, 25] if at_once else [1] * 40:
            counter.add(n)
        observed[counter.estimate()] += 1
    expected = {2**x - 1: 8000 * chance for x, chance in chances.items() if chance > 0.001}
    assert chi_square_is_plausible(observed, expected)


@pytest.mark.parametrize("bits", [4, 10])
def test_a_mantissa_is_exact_at_first_and_then_errs_as_csuros_says(bits):
    assert set(counted(lambda seed: Morris(bits, seed=seed), 2**bits, 20)) == {2**bits}
    estimates = counted(lambda seed: Morris(bits, seed=seed), 10**7, 1000)
    assert_errs_by(estimates, 10**7, 0.59 / math.sqrt(2**bits), tolerance=0.1)


def test_morris_takes_log_log_n_bits():
    counter = Morris(seed=1)
    counter.add(10**15)
    assert counter.size_in_bits == 6


@pytest.mark.parametrize("n", [20, 10**9])
def test_morris_plus_divides_the_variance_by_k(n):
    estimates = counted(lambda seed: MorrisPlus(0.2, 0.1, seed=seed), n, 600)
    assert_errs_by(estimates, n, math.sqrt((n - 1) / (2 * n) / 125))
    assert share_outside(estimates, n, 0.2) <= 0.1


@pytest.mark.parametrize("n", [20, 10**6])
def test_morris_plus_plus_spreads_as_a_median_of_means(n):
    estimates = counted(lambda seed: MorrisPlusPlus(0.2, 0.1, seed=seed), n, 400)
    predicted = math.sqrt(math.pi / 2 * (n - 1) / (2 * n) / 50 / 26)
    assert pstdev(estimates) / n == pytest.approx(predicted, rel=0.15)
    assert fmean(estimates) == pytest.approx(n, rel=0.01)  # a median of skewed means is a bit low
    assert share_outside(estimates, n, 0.2) <= 0.1


@pytest.mark.parametrize("count", [1, 10, 700])
def test_tidemark_keeps_its_bounds_and_has_the_distribution_of_a_maximum(count):
    estimates = scanned(Tidemark, count, 1500)
    assert fmean(estimate >= 3 * count for estimate in estimates) <= math.sqrt(2) / 3
    assert fmean(estimate <= count / 3 for estimate in estimates) <= math.sqrt(2) / 3
    observed = collections.Counter(round(math.log2(estimate) - 0.5) for estimate in estimates)
    chances = {z: (1 - 2 ** -(z + 1)) ** count - (1 - 2**-z) ** count for z in range(30)}
    assert chi_square_is_plausible(observed, {z: 1500 * p for z, p in chances.items() if p > 0.005})


@pytest.mark.parametrize("count", [1, 30, 1000])
def test_the_median_of_tidemarks_is_within_a_factor_of_three(count):
    estimates = scanned(lambda seed: MedianTidemark(0.1, seed=seed), count, 30)
    assert all(count / 3 < estimate < 3 * count for estimate in estimates)
    assert {round(math.log2(estimate) % 1, 6) for estimate in estimates} == {0.5}


def sketch_of_64(seed):
    return TidemarkSketch(0.25, 0.1, seed=seed)


def test_the_running_estimate_on_sequential_addresses():
    assert sketch_of_64(0).registers == 64
    assert_errs_by(scanned(sketch_of_64, 4000, 300), 4000, 0.83 / 8)


def merged_halves(seed, count):
    sketch = filled(sketch_of_64(seed), count * 2 // 3)
    sketch.merge(filled(sketch_of_64(seed), count - count // 3, start=count // 3))
    return sketch.estimate()


def test_the_merged_estimate_on_sequential_addresses():
    assert_errs_by([merged_halves(seed, 3000) for seed in range(300)], 3000, 1.04 / 8)


@pytest.mark.parametrize("count", [3, 20, 150, 400])
def test_a_sketch_keeps_its_promise_at_small_counts(count):
    merged = [merged_halves(seed, count) for seed in range(400)]
    for estimates in (scanned(sketch_of_64, count, 400), merged):
        assert fmean(estimates) == pytest.approx(count, rel=0.025)
        assert share_outside(estimates, count, 0.25) <= 0.1


@pytest.mark.parametrize("stride", [1, 256, 1 << 64])
def test_a_large_sketch_on_a_large_scan(stride):
    sketch = TidemarkSketch(0.025, 0.01, seed=1)
    for index in range(300_000):
        sketch.add(index * stride)
    assert sketch.estimate() == pytest.approx(300_000, rel=0.025)


@pytest.mark.parametrize("count", [1, 10, 300])
def test_flajolet_martin(count):
    estimates = scanned(lambda seed: FlajoletMartin(0.4, 0.2, seed=seed), count, 300)
    copies, groups = 49, 18
    of_mean = math.sqrt(count / (count + 2) / copies)
    predicted = math.sqrt(math.pi / 2 / groups) * of_mean * (count + 1) / count
    assert pstdev(estimates) / count == pytest.approx(predicted, rel=0.15)
    assert fmean(estimates) == pytest.approx(count, rel=0.02)
    assert share_outside(estimates, count, 0.4) <= 0.2


@pytest.mark.parametrize(
    "items", [(0, 1), (5, 5 + (1 << 32)), (1 << 63, 1 << 127), (-1, 1), ("a", b"a"), ("", 0)]
)
def test_the_hash_is_pairwise_independent(items):
    hashes = (UniversalHash(3, seed=seed) for seed in range(6400))
    observed = collections.Counter(tuple(map(function, items)) for function in hashes)
    assert chi_square_is_plausible(
        observed, dict.fromkeys(itertools.product(range(8), repeat=2), 100)
    )


def test_a_reservoir_is_uniform():
    observed = collections.Counter()
    for seed in range(2000):
        observed.update(filled(Reservoir(5, seed=seed), 100).sample())
    assert chi_square_is_plausible(observed, {FIRST_ADDRESS + n: 100 for n in range(100)})


def test_a_reservoir_finds_the_heavy_and_misses_the_rare():
    reservoir = Reservoir(200, seed=1)
    for index in range(20_000):
        reservoir.add("heavy" if index % 2 else index)
    assert reservoir.sample().count("heavy") == pytest.approx(100, abs=25)
    assert len(set(reservoir.sample())) < 10_001 / 50
