"""Fail unless a sweep's thresholds are those of arXiv:1304.6100: about 1.9% against 2.9%."""

import sys

from stim_rg.analysis.statistics.curves import curves_from
from stim_rg.analysis.statistics.files import read_statistics

BANDS = {"rg": (0.0175, 0.0210), "pymatching": (0.0275, 0.0315)}


def main(path: str) -> None:
    fits = {curves.label: curves.threshold for curves in curves_from(read_statistics(path))}
    for decoder, (low, high) in BANDS.items():
        fit = fits.get(decoder)
        if fit is None or not low <= fit.p <= high:
            sys.exit(f"{decoder}: the threshold is not within {low:.2%} to {high:.2%}: {fit}")
        print(f"{decoder}: {fit.p:.2%} is within {low:.2%} to {high:.2%}")


if __name__ == "__main__":
    main(sys.argv[1])
