"""The Pauli errors that stand for the loss of an atom.

A controlled gate does nothing if the atom is in the right eigenstate, such as |0> for a CZ. So to
remove the gates is the same as to put the atom into that state before each. The first time, that is
a reset, which is a sum of all four Pauli errors. After that the atom's state is known, and a change
of basis is a projection, which is a sum of the identity and just one Pauli error. The products of
checks that a loss leaves intact therefore stay intact in the model.
"""

from __future__ import annotations

import collections
import functools
import re
from dataclasses import dataclass

import numpy as np
import stim
from scipy import sparse

from stim_rg.model.loss.operations import Operation, lives_of
from stim_rg.model.rates import rate_of
from stim_rg.model.sets import fingerprints, group_by
from stim_rg.model.tokens import read_tags, read_tokens

_CONTROLLED = re.compile(r"([XYZ]?)C([XYZ])")
_SIMPLE_NOISE = re.compile(r"^(?:[XYZI]|II)_ERROR$|^DEPOLARIZE|^PAULI_CHANNEL|^(?:ELSE_|E$)")
_UNKNOWN = ""
_LEAST_PROBABILITY = 1e-30


@dataclass(frozen=True)
class Envelope:
    """A *visit* is the measurement of one atom. Those of one life of an atom are adjacent."""

    targets: sparse.csr_array
    """Each distinct error has its detectors and observables here."""
    records: np.ndarray
    life_ends: np.ndarray
    is_alone: np.ndarray
    """A visit has its measurement, the end of its life's visits, and whether that has one atom."""
    if_new: sparse.csr_array
    """These are the rates [visit, error] for an atom that was lost since its previous visit."""
    if_old: sparse.csr_array
    """These are the rates for an atom that was lost before that."""
    if_flagged: sparse.csr_array
    """These are the rates [measurement, error] of its random result."""
    unreported: np.ndarray
    """These rates come from the losses that no measurement reports."""


@dataclass
class _Step:
    """An operation in an atom's life, with the errors that a lost atom suffers before it."""

    operation: Operation
    sites: list[int]
    """These apply if the atom has just been lost."""
    later_sites: list[int]
    """These apply if it was lost before an earlier step."""
    follows_gate: bool
    """Whether the previous step can have lost the atom."""


class _Sites:
    """The places in the circuit at which a random Pauli error or a misreading can happen."""

    def __init__(self, operations: list[Operation]) -> None:
        self._operations = operations
        self._before: dict[int, list[str]] = collections.defaultdict(list)
        self.records = [each.record for each in operations if each.record >= 0]
        self._count = len(self.records)
        """The first sites are the readouts of `records`."""

    def add(self, place: int, atom: int, noise: str = "DEPOLARIZE1") -> int:
        self._before[place].append(f"{noise}[{self._count}](0.1) {atom}")
        self._count += 1
        return self._count - 1

    def errors(self) -> tuple[sparse.csr_array, list[list[int]]]:
        """Return the targets of the distinct errors, and the errors of each site."""
        dem = self._tagged_circuit().detector_error_model(approximate_disjoint_errors=True)
        targets = read_tokens(dem).rows()[0]
        site = np.array([int(tag or self._count) for tag in read_tags(dem)], int)
        sizes = np.diff(targets[:, : dem.num_detectors].indptr)
        # Any two of X, Y and Z give the third, and the smallest two suit a decoding graph best.
        rows_of_sites = group_by(site, self._count + 1)[:-1]
        chosen = [rows[np.argsort(sizes[rows], kind="stable")[:2]] for rows in rows_of_sites]
        rows = np.concatenate([site[:0], *chosen])
        _, firsts, same = np.unique(
            fingerprints(targets)[rows], return_index=True, return_inverse=True
        )
        order = np.argsort(rows[firsts])
        numbers = iter(np.argsort(order)[same].tolist())
        return targets[rows[firsts][order]], [[next(numbers) for _ in own] for own in chosen]

    def _tagged_circuit(self) -> stim.Circuit:
        lines = []
        readout = 0
        for place, each in enumerate(self._operations):
            lines += self._before.get(place, [])
            if each.record >= 0:
                lines.append(f"{each.name}[{readout}](0.1) {each.targets}")
                readout += 1
            elif not _SIMPLE_NOISE.match(each.name):
                lines.append(each.text)
        return stim.Circuit("\n".join(lines))


def envelope_of(operations: list[Operation], measurements: int, probability: float) -> Envelope:
    sites = _Sites(operations)
    lives = [_steps(operations, atom, life, sites) for atom, life in lives_of(operations)]
    targets, errors_at = sites.errors()

    records: list[int] = []
    life_ends: list[int] = []
    is_alone = []
    if_new: list[dict[int, float]] = []
    if_old: list[dict[int, float]] = []
    unreported = np.zeros(targets.shape[0])
    for steps in lives:
        *reported, tail = _cut_after_measurements(steps)
        for stretch in reported:
            losses = _loss_probabilities(stretch, probability)
            if_new.append(_hit_probabilities(stretch, errors_at, losses / (losses.sum() or 1)))
            if_old.append(_certain_hits(stretch, errors_at))
            records.append(stretch[-1].operation.record)
            is_alone.append(len(stretch[-1].operation.atoms) == 1)
        life_ends += [len(records)] * len(reported)
        if reported:
            if_new[-1] |= _certain_hits(tail, errors_at)
            if_old[-1] |= _certain_hits(tail, errors_at)
        hits = _hit_probabilities(tail, errors_at, _loss_probabilities(tail, probability))
        unreported[list(hits)] += _rates(list(hits.values()))

    if_flagged: list[dict[int, float]] = [{} for _ in range(measurements)]
    for site, record in enumerate(sites.records):
        if_flagged[record] = dict.fromkeys(errors_at[site], 1)
    new, old, flagged = (_as_rates(rows, len(unreported)) for rows in (if_new, if_old, if_flagged))
    visits = np.array(records, int), np.array(life_ends, int), np.array(is_alone, bool)
    return Envelope(targets, *visits, new, old, flagged, unreported)


def _steps(operations: list[Operation], atom: int, life: list[int], sites: _Sites) -> list[_Step]:
    """Follow the state in which the atom would leave its gates without effect."""
    steps: list[_Step] = []
    state = _UNKNOWN
    for place in life:
        operation = operations[place]
        is_joint = len(operation.atoms) > 1
        if not (operation.record >= 0 or (is_joint and operation.is_unitary)):
            state = _state_after(operation, state)
            continue
        needed = _UNKNOWN
        if found := _CONTROLLED.fullmatch(operation.name):
            needed = "+" + (found[1 + operation.atoms.index(atom)] or "Z")
            atoms: tuple[int, ...] = (atom,)
        elif operation.is_unitary:
            atoms = operation.atoms  # Any other gate is undone by some operator on its atoms.
        else:
            atoms = ()  # The result of a measurement is random anyway.
        own = [sites.add(place, each) for each in atoms]
        if _UNKNOWN in (needed, state) or state == "-" + needed[1]:
            later = own
        else:
            later = [] if state == needed else [sites.add(place, atom, f"{needed[1]}_ERROR")]
        follows_gate = bool(steps) and steps[-1].operation.can_lose
        steps.append(_Step(operation, own, later, follows_gate))
        state = needed
    return steps


def _state_after(operation: Operation, state: str) -> str:
    if state == _UNKNOWN or not operation.is_unitary:
        return state
    if not stim.gate_data(operation.name).is_single_qubit_gate:
        return _UNKNOWN
    return _conjugated(operation.name, state)


@functools.cache
def _conjugated(gate: str, pauli: str) -> str:
    return str(stim.gate_data(gate).tableau(stim.PauliString(pauli)))


def _cut_after_measurements(steps: list[_Step]) -> list[list[_Step]]:
    stretches: list[list[_Step]] = [[]]
    for step in steps:
        stretches[-1].append(step)
        if step.operation.record >= 0:
            stretches.append([])
    return stretches


def _loss_probabilities(steps: list[_Step], probability: float) -> np.ndarray:
    """Return the probability that each step is the first one that finds the atom lost."""
    can_lose = np.array([step.follows_gate for step in steps], bool)
    # Even at a probability of 0, a reported loss must have happened somewhere.
    probability = max(probability, _LEAST_PROBABILITY)
    return can_lose * probability * (1 - probability) ** (np.cumsum(can_lose) - can_lose)


def _hit_probabilities(
    steps: list[_Step], errors_at: list[list[int]], losses: np.ndarray
) -> dict[int, float]:
    """Return for each error the probability that the loss makes it random."""
    hits: dict[int, float] = {}
    so_far = 0.0
    for step, loss in zip(steps, losses.tolist(), strict=True):
        so_far += loss
        for error in {error for site in step.sites for error in errors_at[site]}:
            hits[error] = hits.get(error, 0) + loss
        hits |= {error: so_far for site in step.later_sites for error in errors_at[site]}
    return hits


def _certain_hits(steps: list[_Step], errors_at: list[list[int]]) -> dict[int, float]:
    sites = [site for step in steps for site in step.later_sites]
    return {error: 1 for site in sites for error in errors_at[site]}


def _rates(hits: list[float]) -> np.ndarray:
    # Rounding must not leave a certain hit a little short of that.
    return rate_of(np.round(np.array(hits, float), 14).clip(max=1) / 2)


def _as_rates(rows: list[dict[int, float]], errors: int) -> sparse.csr_array:
    columns = np.array([error for row in rows for error in row], int)
    rates = _rates([hit for row in rows for hit in row.values()])
    starts = np.cumsum([0, *map(len, rows)])
    matrix = sparse.csr_array((rates, columns, starts), shape=(len(rows), errors))
    matrix.eliminate_zeros()
    return matrix
