"""How often the estimator's intervals hold the truth, and how long a hard case takes."""

from __future__ import annotations

import stim
from scipy import stats

import stim_rg
from benchmarks.common.harness import PLAIN, Results, Workload, arguments

CHAINS = [(7, 0.01, 100), (15, 0.01, 30)]
"""Each case has a repetition code's distance and noise, and a number of estimates."""


def chain(d: int, p: float) -> tuple[stim.DetectorErrorModel, float]:
    """Return a repetition code, and the exact rate at which a majority vote fails."""
    lines = [f"error({p}) D0 L0", f"error({p}) D{d - 2}"]
    lines += [f"error({p}) D{k} D{k + 1}" for k in range(d - 2)]
    return stim.DetectorErrorModel("\n".join(lines)), stats.binom.sf(d // 2, d, min(p, 1 - p))


def main() -> None:
    args = arguments(__doc__)
    results = Results("estimator", args.out)
    workload = Workload("surface", "circuit", 3 if args.small else 15, 0.001)
    if not results.has(model=workload):
        found = stim_rg.estimate_failure_rate(workload.circuit(), PLAIN, seed=1, precision=0.5)
        results.add(model=workload, result=f"{found}, in {found.seconds:.0f} s on one core")
    for d, p, count in [(3, 0.01, 2)] if args.small else CHAINS:
        dem, exact = chain(d, p)
        if not results.has(model=(name := f"repetition, d={d}, exact rate {exact:.2g}")):
            runs = [stim_rg.estimate_failure_rate(dem, PLAIN, seed=1000 + k) for k in range(count)]
            held = sum(run.low <= exact <= run.high for run in runs)
            mean = sum(run.rate for run in runs) / count / exact
            results.add(
                model=name, result=f"{held} of {count} intervals hold it; mean / exact {mean:.2f}"
            )
    results.print_table()


if __name__ == "__main__":
    main()
