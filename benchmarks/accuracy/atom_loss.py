"""Atom loss, beside PyMatching with its graph rebuilt for each shot. Use an idle machine.

PyMatching gets the same per-shot probabilities as we do. Its time leaves out computing those.
"""

from __future__ import annotations

import time

import numpy as np
import pymatching
import stim
from scipy import sparse

import stim_rg
from benchmarks.common.harness import Results, Workload, arguments, paired_ratio, use_one_core
from benchmarks.models.other_codes import triangular_colour_code
from stim_rg.model.mechanisms import merge
from stim_rg.model.rates import probability_of, rate_of
from stim_rg.model.sets import connected_components
from stim_rg.model.tokens import read_tokens

SEED = 90_001
SURFACE_CODES = [(5, 0.002, 0.005, 20_000), (9, 0.002, 0.006, 5_000)]
"""Each row has a distance, the circuit noise, the probability of a loss and the shots."""


class RebuiltMatching:
    def __init__(self, loss: stim_rg.AtomLoss) -> None:
        tokens = read_tokens(loss.dem)
        count = loss.dem.num_detectors
        components = tokens.rows()[1]
        # Plain matching is fastest on the graph of the observable alone.
        label = connected_components(components)
        is_used = label[components.indices[components.indptr[:-1]]] == label[count]
        edges, edge_of = merge(components, 0.1 * is_used, count)
        self._detectors = np.flatnonzero(label[:count] == label[count])
        edge_of = edge_of[is_used]
        error_of = tokens.error_of[is_used]
        targets = edges.targets(tokens.observables).T.tocsr()
        self._checks = sparse.csc_matrix(targets[self._detectors])
        self._observables = sparse.csc_matrix(targets[count:])
        entries = np.ones(len(edge_of)), (error_of, edge_of)
        shape = len(tokens.probability), len(edges)
        self._edges_of = sparse.csr_array(entries, shape=shape)[loss.error_indices]
        self._steady = np.bincount(edge_of, rate_of(tokens.probability[error_of]))
        lines = str(loss.dem.flattened()).split("\n")
        self._texts = [line.partition(")")[2] for line in lines[: len(loss.error_indices)]]
        self._rest = stim.DetectorErrorModel("\n".join(lines[len(loss.error_indices) :]))

    def plain(self, shot: np.ndarray, row: sparse.csr_array) -> tuple[np.ndarray, float]:
        rates = row.copy()
        rates.data = rate_of(rates.data)
        p = probability_of(self._steady + (rates @ self._edges_of).toarray()[0]).clip(min=1e-15)
        weights = np.log((1 - p) / p)
        start = time.perf_counter()
        graph = pymatching.Matching.from_check_matrix(
            self._checks, weights=weights, faults_matrix=self._observables
        )
        return graph.decode(shot[self._detectors]), time.perf_counter() - start

    def correlated(self, shot: np.ndarray, row: sparse.csr_array) -> tuple[np.ndarray, float]:
        entries = zip(row.indices.tolist(), row.data.clip(max=0.499).tolist(), strict=True)
        lines = [f"error({p}){self._texts[error]}" for error, p in entries]
        dem = stim.DetectorErrorModel("\n".join(lines)) + self._rest
        start = time.perf_counter()
        graph = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
        return graph.decode(shot, enable_correlations=True), time.perf_counter() - start


def decode(loss: stim_rg.AtomLoss, shots: np.ndarray, lost: np.ndarray) -> tuple[np.ndarray, float]:
    """Return our predictions and their time, which includes the map to probabilities."""
    decoder = stim_rg.RGDecoder("rg-ensemble").compile_decoder_for_dem(loss.dem)
    for rows in slice(500), slice(None):  # The first call plans the decoder.
        start = time.perf_counter()
        probabilities = loss.error_probabilities(lost[rows])
        predicted = decoder.decode_batch(
            shots[rows], error_indices=loss.error_indices, error_probabilities=probabilities
        )
    return predicted, time.perf_counter() - start


def measure_surface_code(d: int, p: float, rate: float, count: int) -> dict[str, object]:
    loss = stim_rg.AtomLoss(Workload("surface", "circuit", d, p).circuit(), rate)
    shots, actual, lost = loss.sample(count, seed=SEED)
    predicted, seconds = decode(loss, shots, lost)
    wrong = (predicted != actual).any(axis=1)
    row = {"shots": count, "mistakes": wrong.sum(), "microseconds": f"{1e6 * seconds / count:.0f}"}
    peer = RebuiltMatching(loss)
    probabilities = loss.error_probabilities(lost)
    for name, match in ("plain", peer.plain), ("correlated", peer.correlated):
        answers = [match(shot, probabilities[[k]]) for k, shot in enumerate(shots)]
        flips, times = zip(*answers, strict=True)
        row[f"over {name}"] = paired_ratio(wrong, (np.array(flips) != actual).any(axis=1))
        row[f"speedup over {name}"] = f"{sum(times) / seconds:.3g}"
    return row


def measure_colour_code(d: int, rate: float, count: int) -> dict[str, object]:
    """Compare with the same decoder when it is told only the mean effect of the losses."""
    loss = stim_rg.AtomLoss(triangular_colour_code(d, 0.001), rate)
    shots, actual, lost = loss.sample(count, seed=SEED)
    predicted, seconds = decode(loss, shots, lost)
    mean = loss.error_probabilities(lost).mean(axis=0)
    dem = stim.DetectorErrorModel()
    for p, error in zip(mean, loss.dem, strict=False):
        dem.append("error", p, error.targets_copy())
    dem += loss.dem[len(mean) :]
    blind = stim_rg.RGDecoder("rg-ensemble").compile_decoder_for_dem(dem).decode_batch(shots)
    wrong, blind_wrong = ((each != actual).any(axis=1) for each in (predicted, blind))
    return {
        "shots": count,
        "mistakes": wrong.sum(),
        "microseconds": f"{1e6 * seconds / count:.0f}",
        "over decoding without the reports": paired_ratio(wrong, blind_wrong),
    }


def main() -> None:
    args = arguments(__doc__)
    use_one_core()
    results = Results("atom_loss", args.out)
    for d, p, rate, count in [(3, 0.002, 0.005, 50)] if args.small else SURFACE_CODES:
        if not results.has(d=d):
            results.add(d=d, noise=p, loss=rate, **measure_surface_code(d, p, rate, count))
    results.print_table()
    results = Results("atom_loss_colour", args.out)
    for d in () if args.small else (5, 7):
        if not results.has(d=d):
            results.add(d=d, noise=0.001, loss=0.003, **measure_colour_code(d, 0.003, 10_000))


if __name__ == "__main__":
    main()
