"""The description of a compiled decoder that `stim-rg inspect` prints."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from stim_rg.decoders.compiled import CompiledRGDecoder
from stim_rg.decoders.settings import Settings
from stim_rg.methods.batch import Output
from stim_rg.methods.beam_search.stage import BeamSearch
from stim_rg.methods.exact.cache import Cache
from stim_rg.methods.layout.cuts import AXIS_BITS, Layout
from stim_rg.methods.layout.placed import PlacedSector
from stim_rg.methods.trellis.plan import TrellisPlan
from stim_rg.methods.trellis.stage import TrellisGaps
from stim_rg.model.trials import sample_events
from stim_rg.pipeline.policy.assembly import RoutedEngine
from stim_rg.pipeline.policy.common import PlannedEngine
from stim_rg.pipeline.policy.survey import GraphSurvey
from stim_rg.pipeline.policy.wording import describe_route

_SAMPLED_BITS = 2**21


def report_lines(decoder: CompiledRGDecoder) -> Iterator[str]:
    yield (
        f"model: {decoder.num_detectors} detectors, {decoder._error_count} errors, "
        f"{decoder.num_observables} observables"
    )
    windows = decoder._windows
    if windows:
        schedule = windows.schedule
        count = schedule.seams_of(decoder.num_detectors) + 1
        yield (
            f"windows: {count}, every {schedule.step} detectors. They overlap by "
            f"{schedule.overlap}, and {windows.seams.name} closes their ends. A middle one:"
        )
    engine = windows.middle.engine if windows else decoder._engine
    yield from _survey_lines(engine)
    yield "route:"
    for sentence in _route_sentences(engine, decoder._settings):
        yield f"  - {sentence}"
    yield from _stage_lines(engine)
    for stage in engine.stages_of(TrellisGaps):
        yield from _trellis_lines(stage.plan)
    mebibytes = engine.threads * engine.thread_bytes / 2**20
    yield f"memory: {mebibytes:.1f} MiB of workspace for {decoder._settings.preset}"


def _route_sentences(engine: PlannedEngine, settings: Settings) -> Iterator[str]:
    if engine.stages_of(Cache):
        yield "Shots have few faults, so one that came before gets its answer from a cache."
    if engine.survey.tiny_submodels:
        yield "Connected components of a few detectors are decoded exactly, from tables."
    if isinstance(engine, RoutedEngine):
        yield from describe_route(engine, settings)
    elif engine.rg:
        yield f"The RG runs on the paper's cells{', after BP' if engine.rg.bp else ''}."


def _survey_lines(engine: PlannedEngine) -> Iterator[str]:
    survey = engine.survey
    if heralds := survey.model.heralds:
        kind = "leakage" if heralds.are_leakage else "erasure"
        yield (
            f"{kind} heralds: {len(heralds.detectors)} detectors from D{heralds.detectors[0]}. "
            f"They set the probabilities of {len(heralds.errors)} errors in each shot."
        )
    if survey.graph:
        yield from _graph_lines(survey.graph, has_rg=engine.rg is not None)
    if survey.hypergraph:
        method = "beam search" if engine.stages_of(BeamSearch) else "BP synthesis"
        bases = "two bases" if survey.hypergraph.bp.bases.are_linked else "one basis"
        observables = _names(survey.hypergraph.synthesis.observables)
        yield f"{method}: errors in {bases}, observables {observables}"
    for submodel in survey.tiny_submodels:
        detectors = len(np.unique(submodel.detectors.indices))
        observables = _names(submodel.flipped_observables())
        yield f"exact table: {detectors} detectors, observables {observables}"
    every = np.arange(survey.model.num_observables)
    constant = np.setdiff1d(every, survey.model.mechanisms.flipped_observables())
    if len(constant):
        yield f"constant observables: {_names(constant)}"


def _graph_lines(survey: GraphSurvey, *, has_rg: bool) -> Iterator[str]:
    graph = survey.graph
    correlations = ", with correlated edges" if graph.is_correlated else ""
    yield f"graphs: {len(graph.sectors)}{correlations}"
    placed = {id(entry.sector): entry for entry in survey.placed}
    non_lattices = {id(sector): reason for sector, reason in survey.non_lattices}
    for number, sector in enumerate(graph.sectors):
        exits = int((sector.ends[:, 1] < 0).sum())
        yield (
            f"graph {number}: {len(sector.detectors)} detectors from D{sector.detectors[0]}, "
            f"{len(sector.edges)} edges, {exits} of them to a boundary"
        )
        if entry := placed.get(id(sector)):
            yield from _lattice_lines(entry, has_rg=has_rg)
        elif reason := non_lattices.get(id(sector)):
            yield f"  goes to union-find, since it is not a 3D lattice: {reason}"
        else:
            yield "  flips no observable, so it only informs the other graphs"


def _lattice_lines(entry: PlacedSector, *, has_rg: bool) -> Iterator[str]:
    if not has_rg:
        yield "  goes to a beam search, since it is a narrow lattice"
    elif distortion := entry.distortion():
        yield f"  goes to the RG, though {distortion}"
    else:
        yield "  goes to the RG, since it is a 3D lattice"
    placement = entry.placement
    yield f"  placed from the {placement.source}, mean edge length {placement.length:.2f}"
    for layout in entry.layouts:
        yield from _layout_lines(layout)


def _layout_lines(layout: Layout) -> Iterator[str]:
    kinds = ["periodic" if is_periodic else "closed" for is_periodic in layout.periodic_axes()]
    if layout.open_axis >= 0:
        kinds[layout.open_axis] = "open"
    boundaries = [f"{axis} {kind}" for axis, kind in zip("xyt", kinds, strict=True)]
    yield f"  lattice: {' x '.join(map(str, layout.shape))}"
    yield f"    boundaries: {', '.join(boundaries)}"
    for observable, cut in layout.cuts.items():
        axes = [axis for axis, bit in zip("xyt", AXIS_BITS, strict=True) if cut & bit]
        meaning = f"the flow along {' + '.join(axes)}" if axes else "a sum of detectors"
        yield f"    L{observable}: {meaning}"


def _stage_lines(engine: PlannedEngine) -> Iterator[str]:
    model = engine.model
    # The engine's model no longer says how often its heralds fire, so it cannot be sampled.
    if model.heralds:
        yield "stages:"
        yield from (f"  {stage.name}" for stage in engine.stages)
        return
    count = int(np.clip(_SAMPLED_BITS // max(model.num_detectors, 1), 16, engine.batch_size))
    fired = sample_events(model.mechanisms, count) ^ model.fixed_detectors
    reached = engine.decode(
        np.packbits(fired, axis=1, bitorder="little"), Output.PREDICTIONS
    ).reached
    reached += [0] * (len(engine.stages) + 1 - len(reached))
    yield f"stages, and the share of {count} sampled shots that each decodes:"
    for stage, settled in zip(engine.stages, -np.diff(reached), strict=True):
        yield f"  {settled / count:7.2%}  {stage.name}"


def _trellis_lines(plan: TrellisPlan) -> Iterator[str]:
    if plan.coverage == 1 and not plan.transitions:
        yield "trellis: the model has no logical error, so all gaps are infinite"
        return
    yield (
        f"trellis: {plan.transitions} transitions, which contain {plan.coverage:.0%} of freshly "
        "sampled logical errors"
    )
    if plan.distance:
        yield f"  The smallest logical error that was found has {plan.distance} faults."
    if not plan.is_complete:
        yield "  This coverage is poor, so large gaps are replaced by a cautious bound."
    elif plan.gap_lost:
        yield "  The gaps of shots with many faults are lowered, to allow for the missing ones."


def _names(observables: Iterable[int]) -> str:
    return " ".join(f"L{k}" for k in observables) or "none"
