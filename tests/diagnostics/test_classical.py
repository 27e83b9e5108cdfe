import numpy as np
import pytest
from scipy import stats

import pledgermix as pmx
from pledgermix.diagnostics import classical


def data_of(counts, **fields):
    rows = [[int(c) for c in history] for history, n in counts.items() for _ in range(n)]
    return pmx.CaptureData(rows, **fields)


def test_3sr_on_one_table():
    # Old: 30 seen again, 10 not. New: 20 and 40. χ² = 100 (30·40 - 10·20)² / (40·60·50·50).
    result = pmx.transience_test(data_of({"111": 30, "110": 10, "011": 20, "010": 40, "101": 7}))
    assert result.components.loc[2].iloc[:4].tolist() == [30, 10, 20, 40]
    assert (result.statistic, result.df) == (pytest.approx(50 / 3), 1)
    assert result.z == pytest.approx((50 / 3 * 99 / 100) ** 0.5)
    one_sided = stats.fisher_exact([[30, 10], [20, 40]], alternative="greater").pvalue
    assert result.z_p_value == pytest.approx(2 * one_sided)
    assert "as with transients" in repr(result)


def test_3sr_leaves_out_animals_that_were_not_released():
    counts = {"010": 40, "111": 30, "110": 10, "011": 20}
    result = pmx.transience_test(data_of(counts, lost=np.isin(np.arange(100), [*range(15), 40])))
    assert result.components.loc[2].iloc[:4].tolist() == [30, 10, 20, 25]


def test_2ct_on_one_table():
    # Missed: 10 seen next, 20 later. Caught: 40 and 10. χ² = 80 (10·10 - 20·40)² / (30·50·50·30).
    counts = {"1010": 10, "1001": 20, "1110": 25, "0111": 15, "0101": 10, "1100": 9, "0011": 5}
    result = pmx.trap_dependence_test(data_of(counts))
    assert result.components.loc[2].iloc[:4].tolist() == [10, 20, 40, 10]
    assert result.statistic == pytest.approx(80 * 700**2 / 1500**2)
    assert result.z < 0
    assert "trap-happiness" in result.summary


def test_a_sparse_table_gets_fishers_test():
    # Three old and three new animals split perfectly: 2 of the C(6, 3) = 20 ways are as extreme.
    result = pmx.transience_test(data_of({"111": 3, "010": 3}))
    assert result.components["method"].tolist() == ["Fisher"]
    assert (result.p_value, result.z_p_value) == pytest.approx((0.1, 0.1))


def test_the_exact_and_normal_p_values_meet():
    tables = np.array([[[210, 190], [190, 210]], [[105, 95], [300, 300]], [[90, 10], [85, 15]]])
    excess, variance = np.sum(classical._excess(tables.reshape(-1, 4)), axis=1)
    normal = 2 * stats.norm.sf((excess - 0.5) / variance**0.5)
    assert classical._exact_p_value(tables) == pytest.approx(normal, rel=0.01)


@pytest.mark.parametrize("check", [pmx.transience_test, pmx.trap_dependence_test])
def test_occasions_without_a_survey_change_nothing(plain_data, check):
    y = np.insert(plain_data.y, [0, 5, 12], 0, axis=1)
    padded = check(pmx.CaptureData(y, surveyed=y.any(axis=0)))
    assert padded.summary == check(plain_data).summary


@pytest.mark.parametrize("check", [pmx.transience_test, pmx.trap_dependence_test])
@pytest.mark.parametrize("counts", [{"11": 4, "10": 3}, {"10000": 3, "00100": 3}])
def test_data_without_a_table_say_so(check, counts):
    result = check(data_of(counts))
    assert result.df == 0
    assert np.isnan(result.p_value)
    assert "cannot" in result.summary
    with pytest.raises(pmx.DataError, match="CaptureData"):
        check(np.eye(3))


def test_the_dippers_give_the_values_of_r2ucare(shared_data):
    # The values are those in the test suite of the R package R2ucare (Gimenez et al. 2018).
    dippers = pmx.read_captures(shared_data / "mark" / "dipper.inp")
    males = pmx.transience_test(dippers.select(group="Males"))
    assert (males.statistic, males.df) == pytest.approx((6.778, 5), abs=1e-3)
    females = pmx.trap_dependence_test(dippers.select(group="Females"))
    found = (females.statistic, females.df, females.p_value)
    assert found == pytest.approx((3.250, 4, 0.517), abs=1e-3)


def simulated(rng, transients=0.0, after_capture=0.5, N=600, T=7):
    """Survival 0.8 and detection 0.5, but for transients and for the occasion after a capture."""
    entry = rng.integers(-2, T - 1, N).clip(0)
    stay = np.where(rng.random(N) < transients, 1, rng.geometric(0.2, N))
    y = np.zeros((N, T + 1), bool)
    for t in range(T):
        chance = np.where(y[:, t], after_capture, 0.5)
        y[:, t + 1] = (entry <= t) & (t < entry + stay) & (rng.random(N) < chance)
    return pmx.CaptureData(y[y.any(axis=1), 1:])


@pytest.mark.parametrize("check", [pmx.transience_test, pmx.trap_dependence_test])
def test_size(check):
    rng = np.random.default_rng(0)
    results = [check(simulated(rng)) for _ in range(200)]
    for name in ("p_value", "z_p_value"):
        rejected = sum(getattr(result, name) < 0.05 for result in results)
        assert stats.binomtest(rejected, 200, 0.05).pvalue > 0.005
    assert np.std([result.z for result in results]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("check", "departure", "sign"),
    [
        (pmx.transience_test, {"transients": 0.5}, 1),
        (pmx.trap_dependence_test, {"after_capture": 0.8}, -1),
        (pmx.trap_dependence_test, {"after_capture": 0.2}, 1),
    ],
)
def test_power(check, departure, sign):
    rng = np.random.default_rng(0)
    results = [check(simulated(rng, **departure)) for _ in range(30)]
    assert np.mean([r.z_p_value < 0.05 and np.sign(r.z) == sign for r in results]) > 0.7
