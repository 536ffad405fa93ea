"""Choosing and drawing the picture of one shot, for `stim-rg show`."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from stim_rg.decoders.compiled import CompiledRGDecoder
from stim_rg.methods.batch import Output
from stim_rg.methods.colour.graph import ColourGraph
from stim_rg.methods.exact.cache import Cache
from stim_rg.pipeline.flow import trace_flow
from stim_rg.pipeline.policy.assembly import build_engine
from stim_rg.plots.correction import plot_correction
from stim_rg.plots.errors import plot_errors
from stim_rg.plots.flow import plot_flow


class Shot(NamedTuple):
    fired: np.ndarray
    actual: np.ndarray | None
    """These are the shot's observables, if they are known."""
    place_in_file: int


class Picture(NamedTuple):
    figure: Figure
    caveat: str = ""
    """This warns if the picture is not what was asked for, or not how the shot was decoded."""


def draw_flow(
    decoder: CompiledRGDecoder, shot: Shot, observable: int | None, title: str
) -> Picture:
    engine = decoder._engine
    if engine.survey.graph and engine.survey.graph.placed and not engine.rg:
        engine = build_engine(engine.model, dataclasses.replace(decoder._settings, layouts=3))
    if not engine.rg and observable is None:
        caveat = "This model does not go to the RG, so this is the shot and its correction."
        return Picture(_draw_errors(decoder, shot, title), caveat)

    prediction = _predict(decoder, shot, Output.PROBABILITIES)
    flow = trace_flow(engine, engine.rg, shot.fired, prediction, observable)
    caveat = _other_way(decoder, shot)
    if caveat:
        title = f"{title}\n{caveat}"
    return Picture(plot_flow(flow, title, shot.actual), caveat)


def draw_correction(decoder: CompiledRGDecoder, shot: Shot, title: str) -> Picture:
    survey = decoder._engine.survey
    is_colour_code = survey.graph and isinstance(survey.graph.graph, ColourGraph)
    if survey.hypergraph or is_colour_code:
        return Picture(_draw_errors(decoder, shot, title))
    prediction = _predict(decoder, shot, Output.PREDICTIONS)
    corrections = decoder._edge_corrections
    edges = corrections.edges(shot.fired, prediction)
    return Picture(plot_correction(corrections.graph, shot.fired, edges, title))


def _other_way(decoder: CompiledRGDecoder, shot: Shot) -> str:
    """Return a caveat, unless this shot's prediction comes from the RG on the whole model."""
    if decoder._windows:
        return "This is the RG on the whole experiment, which the decoder cuts into windows."
    stages = tuple(stage for stage in decoder._engine.stages if not isinstance(stage, Cache))
    engine = dataclasses.replace(decoder._engine, stages=stages)
    reached = engine.decode(
        np.packbits(shot.fired, bitorder="little")[None], Output.PREDICTIONS
    ).reached
    last = stages[len(reached) - 1]
    if engine.rg and last is stages[-1]:
        return ""
    method = last.name.partition(",")[0]
    return f"This is what the RG would do. The decoder handles this shot by {method} instead."


def _draw_errors(decoder: CompiledRGDecoder, shot: Shot, title: str) -> Figure:
    prediction = _predict(decoder, shot, Output.PREDICTIONS)
    if not decoder.num_detectors:
        raise ValueError("The model has no detectors, so there is nothing to draw.")
    corrections = decoder._error_corrections
    errors = corrections.targets[corrections.errors(shot.fired, prediction)]
    return plot_errors(corrections.coordinates, shot.fired, errors, title)


def _predict(decoder: CompiledRGDecoder, shot: Shot, output: Output) -> np.ndarray:
    predictions = decoder._decode(
        shot.fired[None], bit_packed=False, output=output, first_shot=shot.place_in_file
    )
    return predictions.flips[0]
