import pytest

from har_jax.metrics.statistics import paired_test, summarise

# Student's own example (1908): extra hours of sleep under two drugs, for ten patients.
FIRST = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]
SECOND = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0]


def test_students_sleep_data():
    test = paired_test(FIRST, SECOND)
    difference = test["difference"]
    assert difference.pop("interval") == pytest.approx([0.7001142, 2.4598858])
    assert difference == pytest.approx(
        {"mean": 1.58, "deviation": 1.2299955, "worst": 0, "best": 4.6}
    )
    assert (test["wins"], test["losses"]) == (9, 0)
    assert test["p_student"] == pytest.approx(0.002833, abs=1e-6)
    assert test["p_wilcoxon"] == pytest.approx(2 / 2**9)  # Nine differences, all of one sign.


def test_degenerate_cases_give_no_nan():
    assert list(summarise([0.5]).values()) == [0.5, None, None, 0.5, 0.5]
    same = paired_test(FIRST, FIRST)
    assert (same["p_student"], same["p_wilcoxon"]) == (None, 1)
