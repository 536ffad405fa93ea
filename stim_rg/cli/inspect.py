"""`stim-rg inspect`."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from stim_rg.cli import flags
from stim_rg.model.files import read_model
from stim_rg.model.mechanisms import sample_events
from stim_rg.stages.choices import HARD

if TYPE_CHECKING:
    from stim_rg.layout.cuts import Layout
    from stim_rg.stages.engine import Engine

_SAMPLED_BITS = 2**21


def run(parser: argparse.ArgumentParser, words: list[str]) -> None:
    flags.add_source(parser, "--circuit", "--dem", "--in")
    flags.add_decoder(parser, "rg-ensemble")
    args = parser.parse_args(words)
    from stim_rg.stages.sums import Sums

    dem = read_model(args.file or args.source)
    decoder = flags.compile_decoder(args.decoder, dem)
    print(
        f"model: {dem.num_detectors} detectors, {dem.num_errors} errors, "
        f"{dem.num_observables} observables"
    )
    if windows := decoder._windows:
        plan, engine = windows.schedule, windows.middle.engine
        print(
            f"windows: {plan.steps + 2}, every {plan.step} detectors. They overlap by "
            f"{plan.overlap}, and {windows.seams.name} closes their ends. A middle one:"
        )
    else:
        engine = decoder._engine
    print(*_report(decoder._with_lattices(engine), bool(engine.stages_of(Sums))), sep="\n")
    print(*_stage_lines(engine), sep="\n")
    print(f"memory: {engine.workspace_bytes / 2**20:.1f} MiB of workspace for {args.decoder}")


def _report(engine: Engine, is_summed: bool) -> Iterator[str]:
    from stim_rg.stages.exact import ExactTable
    from stim_rg.stages.growth import Growth
    from stim_rg.stages.mending import Mending
    from stim_rg.stages.renormalization import Renormalization
    from stim_rg.stages.sums import Sums

    tables, rgs = engine.stages_of(ExactTable), engine.stages_of(Renormalization)
    grown = engine.stages_of(Growth)
    if heralds := engine.model.heralds:
        yield (
            f"leakage heralds: {len(heralds.detectors)} detectors from D{heralds.detectors[0]}. "
            f"{len(heralds.errors)} errors can happen only if their herald fires"
        )
    first = next(iter(rgs), None) or next(iter(grown), None)
    sectors = first.graph.sectors if first else []
    is_correlated = bool(first and first.effort.beliefs.is_correlated)
    summed = [stage.plan for stage in engine.stages if isinstance(stage, Sums | Mending)][:1]
    for plan in summed:
        method = "beam search" if engine.stages_of(Sums) else "mending"
        sides = "two bases" if plan.beliefs.sides.are_linked else "one basis"
        yield f"{method}: errors in {sides}, observables {_names(plan.observables)}"
    if not summed:
        yield f"graphs: {len(sectors)}" + ", with correlated edges" * is_correlated
    placed = {id(entry.sector): entry for stage in rgs for entry in stage.placed}
    growths = {plan: reason for stage in grown for plan, reason in stage.plans.items()}
    reasons = {id(plan.sector): reason for plan, reason in growths.items()}
    for number, sector in enumerate(sectors):
        exits = int((sector.ends[:, 1] < 0).sum())
        yield (
            f"graph {number}: {len(sector.detectors)} detectors from D{sector.detectors[0]}, "
            f"{len(sector.wires)} edges, {exits} of them to a boundary"
        )
        if entry := placed.get(id(sector)):
            placement, misfit = entry.placement, entry.misfit()
            way = f"the RG, though {misfit}" if misfit else "the RG, since it is a 3D lattice"
            yield "  goes to " + (
                "a beam search, since it is a narrow lattice" if is_summed else way
            )
            yield f"  placed from the {placement.source}, mean edge length {placement.length:.2f}"
            for layout in entry.layouts:
                yield from _layout_lines(layout)
        elif reason := reasons.get(id(sector)):
            yield f"  goes to union-find, since it is no 3D lattice: {reason}"
        else:
            yield "  flips no observable, so it only informs the other graphs"
    for table in tables:
        flips = _names(table.observables)
        yield f"exact table: {len(table.detectors)} detectors, observables {flips}"
    carried = [part.observables for stage in rgs for part in stage.parts]
    carried += [table.observables for table in tables] + [plan.observables for plan in growths]
    carried += [plan.observables for plan in summed]
    flipped = {int(k) for observables in carried for k in observables}
    if idle := sorted(set(range(len(engine.model.fixed_observables))) - flipped):
        yield f"constant observables: {_names(idle)}"


def _stage_lines(engine: Engine) -> Iterator[str]:
    if engine.model.heralds:
        yield "stages:"
        yield from (f"  {stage.name}" for stage in engine.stages)
        return
    count = int(
        np.clip(_SAMPLED_BITS // max(len(engine.model.coordinates), 1), 16, engine.batch_size)
    )
    fired = sample_events(engine.model.mechanisms, count) ^ engine.model.fixed_detectors
    packed = np.packbits(fired, axis=1, bitorder="little")
    reached = engine.judge(packed, HARD).reached
    reached += [0] * (len(engine.stages) - len(reached))
    yield f"stages, and the share of {count} sampled shots that each settles:"
    for stage, settled in zip(engine.stages, -np.diff([*reached, 0]), strict=True):
        yield f"  {settled / count:7.2%}  {stage.name}"
    yield from (f"  {note}" for note in engine.notes)


def _layout_lines(layout: Layout) -> Iterator[str]:
    kinds = [
        f"{name} {'open' if axis == layout.open_axis else 'periodic' if is_ring else 'closed'}"
        for axis, (name, is_ring) in enumerate(zip("xyt", layout.rings(), strict=True))
    ]
    yield f"  lattice: {' x '.join(map(str, layout.shape))}"
    yield f"    boundaries: {', '.join(kinds)}"
    for observable, cut in layout.cuts.items():
        walls = " + ".join(name for name, bit in zip("xyt", (4, 2, 1), strict=True) if cut & bit)
        yield f"    L{observable}: " + (f"the flow along {walls}" if cut else "a sum of detectors")


def _names(observables: Iterable[int]) -> str:
    return " ".join(f"L{k}" for k in observables) or "none"
