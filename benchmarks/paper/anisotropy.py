"""The failure rate in each direction of the 3-torus, by the order in which the axes are halved."""

from __future__ import annotations

import numpy as np
import stim

import stim_rg
from benchmarks.common.harness import Results, arguments, paired_ratio

CASES = [
    ("rg-2x1x1", 16, 0.017, 100),
    ("rg-2x1x1", 32, 0.017, 20),
    ("rg", 16, 0.019, 100),
    ("rg", 32, 0.019, 20),
]
"""Each case has a decoder, a size, p, and a number of batches of 1,024 shots."""


def three_torus(size: int, p: float) -> stim.DetectorErrorModel:
    """Return the paper's model, which is periodic in time too.

    L0, L1 and L2 wind around x, y and t.
    """
    number = np.arange(size**3).reshape(size, size, size)
    lines = [f"detector{site} D{k}" for site, k in np.ndenumerate(number)]
    for axis in range(3):
        for site, below in np.ndenumerate(np.roll(number, 1, axis)):
            lines.append(f"error({p}) D{number[site]} D{below}" + f" L{axis}" * (site[axis] == 0))
    return stim.DetectorErrorModel("\n".join(lines))


def main() -> None:
    args = arguments(__doc__)
    results = Results("anisotropy", args.out)
    for name, size, p, batches in [("rg", 4, 0.02, 1)] if args.small else CASES:
        dem = three_torus(size, p)
        for order in ("xyt", "txy") if size <= 16 else ("xyt",):
            if results.has(decoder=name, L=size, order=order):
                continue
            decoder = stim_rg.RGDecoder(name, axis_order=order).compile_decoder_for_dem(dem=dem)
            sampler, flags = dem.compile_sampler(seed=50_001), []
            for _ in range(batches):
                shots, actual, _ = sampler.sample(1024, bit_packed=True)
                predicted = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=shots)
                flags.append(
                    np.unpackbits(predicted ^ actual, axis=1, count=3, bitorder="little") == 1
                )
            wrong = dict(zip("xyt", np.concatenate(flags).T, strict=True))
            results.add(
                decoder=name,
                L=size,
                p=f"{p:.1%}",
                order=order,
                shots=1024 * batches,
                **{axis: f"{values.mean():.2%}" for axis, values in wrong.items()},
                **{"first / last": paired_ratio(wrong[order[0]], wrong[order[2]])},
            )
    results.print_table()


if __name__ == "__main__":
    main()
