"""The compiled decoder, which checks a caller's shots and hands them to an engine."""

from __future__ import annotations

from typing import Any

import numpy as np
import sinter
import stim
from numpy.typing import ArrayLike
from scipy import sparse

from stim_rg.decoders.corrections import EdgeCorrections, ErrorCorrections
from stim_rg.decoders.experiments import Experiment
from stim_rg.decoders.given import GivenProbabilities, as_one_row, checked_indices
from stim_rg.decoders.lengths import FixedLength, OpenEnded
from stim_rg.decoders.notice import announce_if_asked
from stim_rg.decoders.settings import Settings, check_correlations, check_count
from stim_rg.decoders.shots import checked_shots, packed_copy, refuse_impossible
from stim_rg.decoders.stream import DecodingStream, Source
from stim_rg.kernels.runtime.forks import lazy
from stim_rg.kernels.runtime.recent import Recent
from stim_rg.methods.batch import Output
from stim_rg.methods.colour.stage import Copies
from stim_rg.methods.predictions import Predictions
from stim_rg.model.error_index import ErrorIndex, Located
from stim_rg.model.limits import check_stream_size
from stim_rg.model.mechanisms import NO_ERRORS, read_errors
from stim_rg.model.postselection import Postselection
from stim_rg.model.tokens import read_tokens
from stim_rg.pipeline.paper import build_paper_engine
from stim_rg.pipeline.policy.assembly import RoutedEngine, build_engine
from stim_rg.pipeline.policy.choices import PAPER_PRESETS
from stim_rg.pipeline.policy.common import PlannedEngine
from stim_rg.pipeline.policy.kept_shots import engine_for_kept_shots
from stim_rg.pipeline.single_shots import SingleShots
from stim_rg.pipeline.windows.periods import read_periodic
from stim_rg.pipeline.windows.plan import Windows
from stim_rg.pipeline.windows.progress import WholeShots

_KEPT_ENGINES = 4


class CompiledRGDecoder(sinter.CompiledDecoder):
    """Decodes shots of one model. Made by `RGDecoder.compile_decoder_for_dem`.

    Threads can share it, and processes can fork with it or pickle it.

    Examples:
        >>> import stim_rg
        >>> dem = stim_rg.dem_from_matrices([[1, 1, 0], [0, 1, 1]], [[1, 0, 0]], 0.2)
        >>> decoder = stim_rg.RGDecoder("rg-ensemble").compile_decoder_for_dem(dem=dem)
        >>> decoder.num_detectors, decoder.num_observables
        (2, 1)
    """

    def __init__(
        self,
        dem: stim.DetectorErrorModel,
        settings: Settings,
        postselected_detectors: ArrayLike | None = None,
    ) -> None:
        announce_if_asked()
        self._postselection = Postselection.checked(dem, postselected_detectors)
        self._dem = dem.copy()
        self._settings = settings
        self._num_detectors = dem.num_detectors
        self._num_observables = dem.num_observables
        self._varying_engines: Recent[RoutedEngine] = Recent(_KEPT_ENGINES)
        self._windows: Windows | None = None
        self._single: SingleShots | None = None

        if settings.preset in PAPER_PRESETS:
            self._experiment = Experiment(FixedLength(self._dem, None), settings)
            self._engine = build_paper_engine(read_errors(dem), settings)
            return
        periodic, tokens = read_periodic(dem)
        self._experiment = Experiment(FixedLength(self._dem, periodic), settings)
        self._windows = self._experiment.windows(NO_ERRORS)
        if self._windows:
            self._windows.last(dem.num_detectors)  # sinter would count its planning as decoding.
        else:
            detectors = self._postselection.detectors
            self._engine = engine_for_kept_shots(tokens or read_tokens(dem), detectors, settings)
            self._single = None if self._postselection else SingleShots(self._engine)

    def __reduce__(self) -> tuple:
        """Pickle only the model and the settings, from which a copy plans its own tables."""
        return type(self), (self._dem, self._settings, self._postselection.detectors)

    @property
    def num_detectors(self) -> int:
        """The number of detectors in a shot."""
        return self._num_detectors

    @property
    def num_observables(self) -> int:
        """The number of observables in a prediction."""
        return self._num_observables

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        """Predicts observable flips, as sinter asks for them.

        Args:
            bit_packed_detection_event_data: Bytes [shot, ceil(detectors / 8)], little-endian.

        Returns:
            Bit-packed predictions. With `min_confidence` or `min_gap`, an extra byte is 1 for a
            shot that is discarded.

        Raises:
            ValueError: The shape is wrong, or the model cannot produce a shot.

        Examples:
            >>> import stim_rg
            >>> dem = stim_rg.dem_from_matrices([[1, 1, 0], [0, 1, 1]], [[1, 0, 0]], 0.2)
            >>> decoder = stim_rg.RGDecoder("rg-ensemble").compile_decoder_for_dem(dem=dem)
            >>> shots = np.array([[0b01], [0b11]], np.uint8)
            >>> decoder.decode_shots_bit_packed(bit_packed_detection_event_data=shots).tolist()
            [[1], [0]]
        """
        settings = self._settings
        output = settings.output
        predictions = self._decode(bit_packed_detection_event_data, bit_packed=True, output=output)
        if not settings.discards:
            return _pack(predictions.flips)
        return np.column_stack([_pack(predictions.flips), self._discards(predictions)])

    def decode(
        self,
        z: ArrayLike,
        *,
        error_indices: ArrayLike | None = None,
        error_probabilities: ArrayLike | sparse.sparray | None = None,
        enable_correlations: bool = True,
    ) -> np.ndarray:
        """Predicts the observable flips of one shot.

        Args:
            z: Whether each detector fired.
            error_indices: As for `decode_batch`.
            error_probabilities: This shot's probability of each of those errors.
            enable_correlations: Accepted as PyMatching takes it, but it must be True.

        Returns:
            The flip of each observable, as uint8.

        Raises:
            ValueError: The shape or a value is wrong, or the model cannot produce the shot.

        Examples:
            >>> import stim_rg
            >>> dem = stim_rg.dem_from_matrices([[1, 1, 0], [0, 1, 1]], [[1, 0, 0]], 0.2)
            >>> decoder = stim_rg.RGDecoder("rg-ensemble").compile_decoder_for_dem(dem=dem)
            >>> decoder.decode([1, 0]).tolist()
            [1]
        """
        check_correlations(enable_correlations)
        shot = np.asarray(z)
        if self._single and error_indices is None and error_probabilities is None:
            flips = self._single.decode(shot)
            if flips is not None:
                return flips
        if shot.ndim != 1:
            raise ValueError(f"decode takes one shot, not shape {shot.shape}. Use decode_batch.")
        if error_probabilities is not None:
            error_probabilities = as_one_row(error_probabilities)
        return self.decode_batch(
            shot[None], error_indices=error_indices, error_probabilities=error_probabilities
        )[0]

    def decode_batch(
        self,
        shots: ArrayLike,
        *,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        error_indices: ArrayLike | None = None,
        error_probabilities: ArrayLike | sparse.sparray | None = None,
        return_confidence: bool = False,
        return_gaps: bool = False,
        enable_correlations: bool = True,
    ) -> Any:
        """Predicts the observable flips of many shots.

        Args:
            shots: Detection events [shot, detector], as booleans or as 0 and 1.
            bit_packed_shots: Whether each row is little-endian bytes instead.
            bit_packed_predictions: Whether to return the rows in that form.
            error_indices: The errors whose probabilities come with each shot, counting the `error`
                instructions of `dem.flattened()`. The first call with each such list costs as much
                as compiling.
            error_probabilities: Their probabilities, as [shot, one of `error_indices`]. In a
                SciPy sparse array, a missing entry keeps the model's value, and a stored 0 is 0.
            return_confidence: Whether to return how sure each prediction is. The call then takes
                the time of `flip_probabilities`, and agrees with its answers.
            return_gaps: Whether to return each observable's complementary gap. This is the log of
                the odds of its prediction against the opposite value, in decibels. The gaps come
                from the same computation as the confidences.
            enable_correlations: Accepted as PyMatching takes it, but it must be True.

        Returns:
            The flips [shot, observable], as uint8. If more is asked for, they come first in a
            tuple. Then follow each shot's probability that all of its prediction is right, for
            `return_confidence`, and the gaps as floats [shot, observable], for `return_gaps`.

        Raises:
            ValueError: A shape or a value is wrong, or the model cannot produce a shot. The
                message names the first such shot.

        Examples:
            >>> import stim_rg
            >>> dem = stim_rg.dem_from_matrices([[1, 1, 0], [0, 1, 1]], [[1, 0, 0]], 0.2)
            >>> decoder = stim_rg.RGDecoder("rg-ensemble").compile_decoder_for_dem(dem=dem)
            >>> decoder.decode_batch([[1, 0], [1, 1]]).tolist()
            [[1], [0]]
            >>> decoder.decode_batch([[1, 0], [0, 0]], return_gaps=True)[1].round(1).tolist()
            [[6.0], [18.1]]
        """
        check_correlations(enable_correlations)
        is_soft = return_confidence or return_gaps
        predictions = self._decode(
            shots,
            error_indices,
            error_probabilities,
            bit_packed=bit_packed_shots,
            output=Output.PROBABILITIES if is_soft else Output.PREDICTIONS,
        )
        flips = (
            _pack(predictions.flips) if bit_packed_predictions else predictions.flips.view(np.uint8)
        )
        results = [flips]
        if return_confidence:
            results.append(predictions.confidences())
        if return_gaps:
            results.append(predictions.gaps())
        return tuple(results) if is_soft else flips

    def predict_obs_flips_from_dets_bit_packed(self, dets: ArrayLike) -> np.ndarray:
        """Predicts observable flips, as Chromobius's method of this name does.

        Args:
            dets: Bit-packed detection events: one shot as a vector, or a row for each shot.

        Returns:
            Bit-packed predictions, with as many dimensions.

        Raises:
            ValueError: As for `decode_batch`.

        Examples:
            >>> import stim_rg
            >>> dem = stim_rg.dem_from_matrices([[1, 1, 0], [0, 1, 1]], [[1, 0, 0]], 0.2)
            >>> decoder = stim_rg.RGDecoder("rg-ensemble").compile_decoder_for_dem(dem)
            >>> decoder.predict_obs_flips_from_dets_bit_packed([0b01]).tolist()
            [1]
        """
        shots = np.asarray(dets)
        if shots.ndim == 1:
            return self.predict_obs_flips_from_dets_bit_packed(shots[None])[0]
        return self.decode_batch(shots, bit_packed_shots=True, bit_packed_predictions=True)

    def flip_probabilities(
        self,
        shots: ArrayLike,
        *,
        bit_packed_shots: bool = False,
        error_indices: ArrayLike | None = None,
        error_probabilities: ArrayLike | sparse.sparray | None = None,
    ) -> np.ndarray:
        """Estimates how likely each observable is to have flipped.

        Args:
            shots: Detection events [shot, detector].
            bit_packed_shots: Whether each row is little-endian bytes instead.
            error_indices: As for `decode_batch`.
            error_probabilities: As for `decode_batch`.

        Returns:
            Floats [shot, observable].

        Raises:
            ValueError: As for `decode_batch`.

        Examples:
            >>> import stim_rg
            >>> dem = stim_rg.dem_from_matrices([[1, 1, 0], [0, 1, 1]], [[1, 0, 0]], 0.2)
            >>> decoder = stim_rg.RGDecoder("rg-ensemble").compile_decoder_for_dem(dem=dem)
            >>> decoder.flip_probabilities([[1, 0]]).round(2).tolist()
            [[0.8]]
        """
        predictions = self._decode(
            shots,
            error_indices,
            error_probabilities,
            bit_packed=bit_packed_shots,
            output=Output.PROBABILITIES,
        )
        return predictions.probabilities()

    def open_stream(
        self,
        shots: int = 1,
        *,
        probabilities: bool = False,
        open_ended: bool = False,
        error_indices: ArrayLike | None = None,
    ) -> DecodingStream:
        """Starts to decode shots while their detection events arrive.

        Args:
            shots: How many arrive side by side.
            probabilities: Whether `finish` returns those of `flip_probabilities`, in place of the
                predictions of `decode_batch`.
            open_ended: Whether the model's longest `repeat` block may run any number of times.
            error_indices: The errors whose probabilities `feed` may be given. An error that
                repeats stands for its copies in all rounds.

        Returns:
            A stream, with the methods `feed`, `predict` and `finish`.

        Raises:
            ValueError: `shots` is not positive, so many would not fit in memory, or an open-ended
                model has no `repeat` block.

        Examples:
            >>> import stim_rg
            >>> dem = stim_rg.dem_from_matrices([[1, 1, 0], [0, 1, 1]], [[1, 0, 0]], 0.2)
            >>> decoder = stim_rg.RGDecoder("rg-ensemble").compile_decoder_for_dem(dem=dem)
            >>> stream = decoder.open_stream()
            >>> stream.feed([[1]])
            >>> stream.feed([[0]])
            >>> stream.finish().tolist()
            [[1]]
        """
        check_count("shots", shots, least=1)
        experiment = self._open_ended if open_ended else self._experiment
        shapes = NO_ERRORS
        if error_indices is not None:
            shapes = self._located(checked_indices(error_indices, self._error_count)).shape
        windows = experiment.windows(shapes) if open_ended or self._windows else None
        held = windows.first.detectors + windows.middle.detectors if windows else self.num_detectors
        check_stream_size(int(shots), held, self.num_observables)
        source = Source(experiment, windows, np.unique(shapes), self._error_index, self._decode)
        output = Output.PROBABILITIES if probabilities else Output.PREDICTIONS
        return DecodingStream(source, int(shots), output)

    def decode_to_edges_array(
        self, z: ArrayLike, *, enable_correlations: bool = True
    ) -> np.ndarray:
        """Finds edges that explain one shot, and whose observables are the prediction of `decode`.

        Args:
            z: Whether each detector fired.
            enable_correlations: Accepted as PyMatching takes it, but it must be True.

        Returns:
            A row for each edge: two detectors, or one and -1 for the boundary.

        Raises:
            ValueError: The model is not graphlike, or as for `decode`.

        Examples:
            >>> import stim_rg
            >>> dem = stim_rg.dem_from_matrices([[1, 1, 0], [0, 1, 1]], [[1, 0, 0]], 0.2)
            >>> decoder = stim_rg.RGDecoder("rg-ensemble").compile_decoder_for_dem(dem=dem)
            >>> decoder.decode_to_edges_array([1, 0]).tolist()
            [[0, -1]]
        """
        check_correlations(enable_correlations)
        corrections = self._edge_corrections
        prediction = self.decode(z)
        return corrections.graph.ends[corrections.edges(np.asarray(z).astype(bool), prediction)]

    def decode_to_errors(self, z: ArrayLike) -> np.ndarray:
        """Finds errors that explain one shot, and whose observables are the prediction of `decode`.

        Args:
            z: Whether each detector fired.

        Returns:
            Indices, in order, that count the `error` instructions of `dem.flattened()`.

        Raises:
            ValueError: As for `decode`.

        Examples:
            >>> import stim_rg
            >>> dem = stim_rg.dem_from_matrices([[1, 1, 0], [0, 1, 1]], [[1, 0, 0]], 0.2)
            >>> decoder = stim_rg.RGDecoder("rg-ensemble").compile_decoder_for_dem(dem=dem)
            >>> decoder.decode_to_errors([1, 1]).tolist()
            [1]
        """
        prediction = self.decode(z)
        return self._error_corrections.errors(np.asarray(z).astype(bool), prediction)

    @lazy
    def _engine(self) -> PlannedEngine:
        """Build the engine of the whole model, which a windowed decoder needs only for pictures."""
        return build_engine(read_errors(self._dem), self._settings)

    @lazy
    def _error_corrections(self) -> ErrorCorrections:
        return ErrorCorrections(self._dem)

    @lazy
    def _edge_corrections(self) -> EdgeCorrections:
        if self._engine.stages_of(Copies):
            raise ValueError(
                "The model's errors flip three detectors, so no edges make up its correction. "
                "Use decode_to_errors."
            )
        return EdgeCorrections(self._dem)

    def _decode(
        self,
        shots: ArrayLike,
        error_indices: ArrayLike | None = None,
        error_probabilities: ArrayLike | sparse.sparray | None = None,
        *,
        bit_packed: bool,
        output: Output,
        first_shot: int = 0,
    ) -> Predictions:
        """Check the input, and decode it a batch at a time.

        Messages count shots from `first_shot`.
        """
        array = checked_shots(shots, self.num_detectors, bit_packed=bit_packed)
        given = None
        if error_indices is not None or error_probabilities is not None:
            given = GivenProbabilities(
                error_indices, error_probabilities, len(array), self._error_count
            )
        if given and not len(given.indices):
            given = None
        way = self._way_for(given)

        def decode_rows(rows: slice) -> Predictions:
            first = first_shot + rows.start
            packed = packed_copy(
                array[rows], self.num_detectors, bit_packed=bit_packed, first_shot=first
            )
            self._postselection.refuse_discarded(packed, first)
            probabilities = given.rows(rows, first) if given else None
            if isinstance(way, WholeShots):
                predictions = way.decode(packed, output, probabilities)
                refuse_impossible(predictions, first)
            else:
                predictions = way.decode(packed, output, probabilities).predictions
                refuse_impossible(predictions, first, way, packed)
            return predictions

        if 0 < len(array) <= way.batch_size:
            return decode_rows(slice(0, len(array)))
        whole = Predictions(len(array), np.zeros(self.num_observables, bool))
        for start in range(0, len(array), way.batch_size):
            rows = slice(start, start + way.batch_size)
            whole.put(rows, decode_rows(rows))
        return whole

    def _way_for(self, given: GivenProbabilities | None) -> PlannedEngine | WholeShots:
        if given is None:
            return WholeShots(self._windows) if self._windows else self._engine
        if self._windows:
            errors = self._located(given.indices)
            if windows := self._experiment.windows(errors.shape):
                return WholeShots(windows, errors, given.entries_per_shot)
        return self._varying_engine(given.indices)

    def _discards(self, predictions: Predictions) -> np.ndarray:
        """Return which shots fall short of `min_confidence` or `min_gap`."""
        settings = self._settings
        is_unsure = 1 - predictions.failure_probability < (settings.min_confidence or 0)
        if settings.min_gap is not None:
            is_unsure |= predictions.gaps() < settings.min_gap
        return np.logical_or.reduce(is_unsure, axis=1)

    @lazy
    def _error_count(self) -> int:
        return self._dem.num_errors

    @lazy
    def _open_ended(self) -> Experiment:
        return Experiment(OpenEnded(self._dem), self._settings)

    @lazy
    def _errors(self) -> ErrorIndex:
        return ErrorIndex(self._dem)

    def _error_index(self) -> ErrorIndex:
        self._refuse_probabilities_for_the_paper()
        return self._errors

    def _located(self, indices: np.ndarray) -> Located:
        return self._error_index().find(indices, self._errors.repeats)

    def _varying_engine(self, indices: np.ndarray) -> RoutedEngine:
        self._refuse_probabilities_for_the_paper()
        return self._varying_engines.get(
            indices.tobytes(), lambda: build_engine(read_errors(self._dem, indices), self._settings)
        )

    def _refuse_probabilities_for_the_paper(self) -> None:
        if self._settings.preset in PAPER_PRESETS:
            raise ValueError(
                f"{self._settings.preset} cannot use probabilities that change from shot to shot. "
                "Use rg-ensemble or rg-tensor."
            )


def _pack(flips: np.ndarray) -> np.ndarray:
    # On a small code, `np.packbits` would take a tenth of the decoding time.
    if flips.shape[1] == 1:
        return flips.view(np.uint8)
    return np.packbits(flips, axis=1, bitorder="little")
