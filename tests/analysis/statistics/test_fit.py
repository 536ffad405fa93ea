import numpy as np
import pytest
import sinter
from scipy import special
from support import ROOT, run_python

from stim_rg.analysis.statistics.curves import curves_from
from stim_rg.analysis.statistics.fit import NoThreshold, Point, fit_threshold


def synthetic(threshold, strengths, seed=0, shots=5000, distances=(8, 16, 32)):
    rng = np.random.default_rng(seed)
    rates = {
        (d, p): special.expit(-2.5 + 0.6 * (p / threshold - 1) * d)
        for d in distances
        for p in strengths
    }
    return [Point(d, p, shots, rng.binomial(shots, rate)) for (d, p), rate in rates.items()]


def statistics(decoder, points, **metadata):
    return [
        sinter.TaskStats(
            f"{decoder}{k}{metadata}".encode().hex(),
            decoder,
            {"d": q.distance, "p": q.p, **metadata},
            q.shots,
            int(q.errors),
        )
        for k, q in enumerate(points)
    ]


def test_the_interval_covers_the_truth():
    fits = [
        fit_threshold(synthetic(0.0193, np.linspace(0.017, 0.021, 5), seed)) for seed in range(100)
    ]
    assert sum(fit.low < 0.0193 < fit.high for fit in fits) >= 90
    assert max(fit.high - fit.low for fit in fits) < 0.001
    assert np.median([fit.exponent for fit in fits]) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    "points, message",
    [
        (synthetic(0.03, [0.024, 0.026, 0.028]), "do not cross.*larger p"),
        (synthetic(0.02, [0.022, 0.024, 0.026]), "do not cross.*smaller p"),
        (
            [Point(d, p, 100, 0) for d in (3, 5) for p in (0.1, 0.2, 0.3)],
            "do not cross.*more shots",
        ),
        (synthetic(0.02, [0.01, 0.03], distances=[8]), "two distances"),
        (synthetic(0.02, [0.018, 0.022], distances=[8, 16]), "six points"),
    ],
)
def test_no_threshold_is_invented(points, message):
    with pytest.raises(NoThreshold, match=message):
        fit_threshold(points)


def test_experiments_are_fitted_apart():
    rows = [
        row
        for noise, p in (("a", 0.01), ("b", 0.03))
        for row in statistics("rg", synthetic(p, p * np.linspace(0.9, 1.1, 5)), noise=noise)
    ]
    fits = {curves.label: curves.threshold.p for curves in curves_from(rows)}
    assert fits == pytest.approx({"rg (noise=a)": 0.01, "rg (noise=b)": 0.03}, rel=0.02)


@pytest.mark.parametrize("rg_threshold, status", [(0.019, 0), (0.016, 1)])
def test_the_reproduction_check_can_fail(tmp_path, rg_threshold, status):
    rows = [
        row
        for name, p in (("rg", rg_threshold), ("pymatching", 0.029))
        for row in statistics(name, synthetic(p, p * np.linspace(0.9, 1.1, 5)))
    ]
    (tmp_path / "t.csv").write_text(
        "\n".join([sinter.CSV_HEADER, *(row.to_csv_line() for row in rows)])
    )
    assert (
        run_python(
            "-m", "benchmarks.paper.check_thresholds", tmp_path / "t.csv", cwd=ROOT
        ).returncode
        == status
    )
