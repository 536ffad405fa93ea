"""`rg-ensemble`'s failure rate on other people's circuits, beside their published results.

`--circuits` takes the checkouts that docs/comparisons.md names.
"""

from __future__ import annotations

import numpy as np
import stim

from benchmarks.common.harness import Results, arguments, find_mistakes
from benchmarks.common.published import PUBLISHED, find_circuits
from benchmarks.models.other_codes import triangular_colour_code
from stim_rg.model.conversion import model_of

OURS = "rg-ensemble"
SEED = 80_001
BATCH = 4096
BATCHES = {
    "superdense_d5_p001": 50,
    "superdense_d5_p002": 10,
    "superdense_d7_p001": 150,
    "superdense_d7_p002": 12,
    "superdense_d9_p002": 15,
    "bicycle_72_p001": 80,
    "bicycle_72_p002": 10,
    "relay_bicycle_144_p003": 15,
    "bicycle_90_p002": 100,
    "superdense_d11_p002": 15,
    "superdense_d9_p001": 400,
    "bicycle_144_p002": 150,
    "transversal_d7_p002": 5,
    "transversal_d9_p002": 5,
    "transversal_d11_p002": 4,
    "distillation_d3": 2,
    "cultivation_d3_d9": 3,
    "fold_s_each_round_d5": 3,
    "surface_d5_p002": 25,
    "surface_d7_p002": 50,
    "surface_d9_p002": 100,
    "surface_d11_p002": 200,
}


def over_published(mistakes: int, shots: int, row: dict[str, str]) -> str:
    """Return the ratio of two rates from independent shots, with its 95% interval."""
    theirs = int(row["mistakes"])
    expected = shots * theirs / int(row["shots"])
    if not (ratio := mistakes / expected):
        return f"0 (0-{3.7 / expected:.2f})"
    spread = np.exp(1.96 * np.sqrt(1 / mistakes + 1 / theirs))
    return f"{ratio:.2f} ({ratio / spread:.2f}-{ratio * spread:.2f})"


def measure(name: str, circuit: stim.Circuit, batches: int, size: int) -> dict[str, object]:
    dem = model_of(circuit)
    sampler = dem.compile_sampler(seed=SEED)
    shots = (sampler.sample(size, bit_packed=True)[:2] for _ in range(batches))
    wrong = find_mistakes([OURS], dem, shots)[0][OURS]
    peer = PUBLISHED.get(name, {}).get("decoder", "")
    return {
        "circuit": name,
        "shots": len(wrong),
        "mistakes": int(wrong.sum()),
        "rate": f"{wrong.mean():.1e}",
        "peer": peer,
        "ratio": over_published(wrong.sum(), len(wrong), PUBLISHED[name]) if peer else "",
    }


def main() -> None:
    args = arguments(__doc__, paths="circuits")
    results = Results("any_model_accuracy", args.out)
    if args.small:
        results.add(**measure("triangle", triangular_colour_code(5, 0.002), 1, 64))
    elif not args.circuits:
        raise SystemExit("Give --circuits a folder.")
    else:
        for name, circuit in find_circuits(args.circuits, BATCHES).items():
            if not results.has(circuit=name):
                results.add(**measure(name, circuit, BATCHES[name], BATCH))
    results.print_table()


if __name__ == "__main__":
    main()
