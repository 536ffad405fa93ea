"""`AtomLoss`, which gives a circuit with atom loss its model, its probabilities and its shots."""

from __future__ import annotations

import numpy as np
import stim
from numpy.typing import ArrayLike
from scipy import sparse

from stim_rg.model.conversion import as_stims_circuit, model_of
from stim_rg.model.loss.envelope import envelope_of
from stim_rg.model.loss.operations import operations_of
from stim_rg.model.loss.simulation import LossSimulator
from stim_rg.model.rates import probability_of

_ENTRIES_AT_ONCE = 2**22


class AtomLoss:
    """A circuit in which each two-qubit gate can lose either of its atoms.

    The gate itself still acts. Until the atom is reset, its later gates and their noise do nothing,
    and each of its measurements reports the loss and gives a random result.

    Args:
        circuit: A circuit of Stim, with all of its other noise.
        probability: The probability that one gate loses one particular atom.

    Attributes:
        dem: The circuit's detector error model, with the errors that a reported loss can cause.
            These have probability 0 until a shot gives them another.
        error_indices: The indices of those errors, for the decoder's argument of this name.

    Raises:
        TypeError: `circuit` is not a circuit.
        ValueError: The probability is not from 0 to 1, or the circuit has no model.

    Examples:
        >>> import stim, stim_rg
        >>> circuit = stim.Circuit.generated("repetition_code:memory", distance=9, rounds=2)
        >>> loss = stim_rg.AtomLoss(circuit, 0.002)
        >>> shots, actual, lost = loss.sample(100, seed=1)
        >>> decoder = stim_rg.RGDecoder("rg-ensemble").compile_decoder_for_dem(loss.dem)
        >>> rows = loss.error_probabilities(lost)
        >>> predicted = decoder.decode_batch(
        ...     shots, error_indices=loss.error_indices, error_probabilities=rows
        ... )
        >>> bool((predicted == actual).all())
        True
    """

    def __init__(self, circuit: stim.Circuit, probability: float) -> None:
        circuit = as_stims_circuit(circuit)
        if not (isinstance(probability, int | float | np.floating) and 0 <= probability <= 1):
            raise ValueError(f"The probability of a loss must be from 0 to 1, not {probability!r}.")
        plain = model_of(circuit)
        operations = operations_of(circuit)
        self._probability = float(probability)
        self._measurements = circuit.num_measurements
        self._envelope = envelope_of(operations, self._measurements, self._probability)
        self._simulator = LossSimulator(circuit, operations)

        targets = self._envelope.targets
        names = [f"D{k}" for k in range(plain.num_detectors)]
        names += [f"L{k}" for k in range(plain.num_observables)]
        texts = [" ".join(names[k] for k in row) for row in targets.tolil().rows]
        unreported = probability_of(self._envelope.unreported).tolist()
        lines = [f"error[loss](0) {text}" for text in texts]
        lines += [f"error[loss]({p!r}) {t}" for p, t in zip(unreported, texts, strict=True) if p]
        self.dem = stim.DetectorErrorModel("\n".join(lines)) + plain
        self.error_indices = np.arange(len(texts))

    def error_probabilities(self, lost: ArrayLike) -> sparse.csr_array:
        """Turns each shot's lost measurements into the probabilities of the errors they imply.

        Args:
            lost: Whether each measurement has reported a loss, as [shot, measurement].

        Returns:
            A sparse array [shot, one of `error_indices`], for the decoder's argument of this name.

        Raises:
            ValueError: The shape is wrong, or a value is neither 0 nor 1.

        Examples:
            >>> import stim, stim_rg
            >>> circuit = stim.Circuit("CX 0 1\\nM 0 1\\nDETECTOR rec[-2]\\nDETECTOR rec[-1]")
            >>> stim_rg.AtomLoss(circuit, 0.01).error_probabilities([[0, 1]]).data.tolist()
            [0.5]
        """
        flags = np.asarray(lost)
        if flags.ndim != 2 or flags.shape[1] != self._measurements:
            raise ValueError(
                f"The circuit has {self._measurements} measurements, so `lost` must have the shape "
                f"(shots, {self._measurements}), not {flags.shape}."
            )
        step = max(_ENTRIES_AT_ONCE // max(self._measurements, 1), 1)
        starts = range(0, max(len(flags), 1), step)
        parts = [self._rates(flags[start : start + step]) for start in starts]
        rows = sparse.csr_array(sparse.vstack(parts, format="csr"))
        rows.data = probability_of(rows.data)
        return rows

    def sample(
        self, shots: int, *, seed: int | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Samples shots exactly, by running each one's circuit without the gates that it has lost.

        Args:
            shots: How many to sample.
            seed: Makes the result repeatable, on one machine and version of Stim.

        Returns:
            The detection events, the flips of the observables, and whether each measurement has
            reported a loss. All three are booleans with a row for each shot.

        Examples:
            >>> import stim, stim_rg
            >>> stim_rg.AtomLoss(stim.Circuit("CZ 0 1\\nM 0 1 2"), 1).sample(1)[2].tolist()
            [[True, True, False]]
        """
        return self._simulator.sample(self._probability, shots, np.random.default_rng(seed))

    def _rates(self, flags: np.ndarray) -> sparse.csr_array:
        if flags.dtype != bool and not np.isin(flags, (0, 1)).all():
            raise ValueError("`lost` must hold booleans, or the numbers 0 and 1.")
        flags = flags.astype(bool)
        envelope = self._envelope
        # An atom that a later measurement finds was not lost, whatever an earlier one reported.
        found = np.pad(np.cumsum(~flags[:, envelope.records], axis=1), [(0, 0), (1, 0)])
        is_lost = found[:, envelope.life_ends] == found[:, :-1]
        continues = np.diff(envelope.life_ends, prepend=0) == 0
        is_old = np.roll(is_lost, 1, axis=1) & continues
        # A measurement of several atoms does not say which of them was lost.
        is_new = is_lost & ~(is_old & np.roll(envelope.is_alone, 1))
        return (
            sparse.csr_array(is_new) @ envelope.if_new
            + sparse.csr_array(is_old) @ envelope.if_old
            + sparse.csr_array(flags) @ envelope.if_flagged
        )
