"""Exact shots with atom loss, for which Stim runs each shot's circuit without its lost gates."""

from __future__ import annotations

import numpy as np
import stim

from stim_rg.model.loss.operations import Operation, lives_of

_RESET_OF = {"MR": "R", "MRX": "RX", "MRY": "RY"}


class LossSimulator:
    def __init__(self, circuit: stim.Circuit, operations: list[Operation]) -> None:
        self._circuit = circuit
        self._converter = circuit.compile_m2d_converter()
        operations = [
            each for each in operations if each.name not in ("DETECTOR", "OBSERVABLE_INCLUDE")
        ]
        self._records = np.array([each.record for each in operations], int)
        self._texts, self._lost_texts = _texts(operations)

        # What acts on a lost atom alone does not matter, unless it is a measurement.
        matters = [len(each.atoms) > 1 or each.record >= 0 for each in operations]
        self._later: list[np.ndarray] = []
        """Each way to lose an atom has the operations here that change as a result."""
        for _, life in lives_of(operations):
            places = np.array([place for place in life if matters[place]], int)
            for count, place in enumerate(places.tolist(), start=1):
                if operations[place].can_lose:
                    self._later.append(places[count - 1 :])

    def sample(
        self, probability: float, shots: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the detection events, the observables and the lost measurements."""
        seed = int(rng.integers(2**63))
        results = self._circuit.compile_sampler(seed=seed).sample(shots)
        lost = np.zeros_like(results)
        counts = rng.binomial(len(self._later), probability, shots)
        for shot in np.flatnonzero(counts):
            losses = rng.choice(len(self._later), counts[shot], replace=False)
            changed = self._changed_operations(losses)
            simulator = stim.TableauSimulator(seed=int(rng.integers(2**63)))
            simulator.do_circuit(self._circuit_with(changed))
            results[shot] = simulator.current_measurement_record()
            records = self._records[changed]
            lost[shot, records[records >= 0]] = True
        events, observables = self._converter.convert(
            measurements=results, separate_observables=True
        )
        return events, observables, lost

    def _changed_operations(self, losses: np.ndarray) -> np.ndarray:
        is_changed = np.zeros(len(self._texts), bool)
        for places in sorted((self._later[loss] for loss in losses), key=lambda each: each[0]):
            # A gate that does nothing cannot lose its other atom.
            if not is_changed[places[0]]:
                is_changed[places[1:]] = True
        return np.flatnonzero(is_changed)

    def _circuit_with(self, changed: np.ndarray) -> stim.Circuit:
        texts = self._texts.copy()
        for place in changed.tolist():
            texts[place] = self._lost_texts[place]
        return stim.Circuit("".join(texts))


def _texts(operations: list[Operation]) -> tuple[list[str], list[str]]:
    """Return each operation's part of the circuit's text, and its part if an atom is lost.

    Equal gates share a line, which Stim reads much faster.
    """
    texts = []
    lost_texts = []
    line = ""
    for each in operations:
        name = f"\n{each.name}{each.arguments}"
        start = "" if name == line else name
        line = name if each.atoms and each.record < 0 else ""
        texts.append(f"{start} {each.targets}")
        if each.record < 0:
            lost_texts.append(start)
        elif each.resets:
            lost_texts.append(f"\nMPAD(0.5) 0\n{_RESET_OF[each.name]} {each.atoms[0]}")
        else:
            lost_texts.append("\nMPAD(0.5) 0")
    return texts, lost_texts
