"""Streams: unknown lengths, early results, memory, and reaction time.

The reaction time needs an idle machine. `--checkout` adds the `finish` of another release to it.
"""

from __future__ import annotations

import argparse
import contextlib
import itertools
import pathlib
import time
from collections.abc import Iterator

import numpy as np
import psutil
import sinter
import stim
from matplotlib.figure import Figure

from benchmarks.common.harness import (
    Results,
    Workload,
    arguments,
    model,
    paired_ratio,
    use_one_core,
)
from benchmarks.common.other_release import OtherDecoder
from benchmarks.models.block_circuits import (
    Block,
    bicycle,
    colour,
    early_readout,
    looped_memory,
    surface,
)
from benchmarks.speed.latency import compiled, percentiles, seconds_of
from stim_rg.model.conversion import model_of
from stim_rg.model.error_index import detector_shift
from stim_rg.model.limits import longest_loop

SEED = 44_001
COMPILED_ROUNDS = 20
BATCH = 2000


def codes(small: bool) -> dict[str, tuple[Block, int, float, int]]:
    """Return each code with its distance, its noise, and its shots for the early result."""
    if small:
        return {"surface, d=3, 0.3%": (surface(3), 3, 0.003, 200)}
    return {
        "surface, d=5, 0.4%": (surface(5), 5, 0.004, 30_000),
        "colour, d=5, 0.2%": (colour(5), 5, 0.002, 30_000),
        "bicycle 72, 0.35%": (bicycle(72), 6, 0.0035, 4000),
    }


def lengths(results: Results, args: argparse.Namespace) -> None:
    """Compare one open-ended decoder with decoders that are planned for each length."""
    for name, (block, _, p, shots) in codes(args.small).items():
        open_ended = compiled(model_of(looped_memory(block, COMPILED_ROUNDS, p)))
        for rounds in [7] if args.small else [7, 45, 151]:
            if results.has(code=name, rounds=rounds):
                continue
            dem = model_of(looped_memory(block, rounds, p))
            count = 7 * shots // rounds
            events, actual, _ = dem.compile_sampler(seed=SEED).sample(count)
            stream = open_ended.open_stream(count, open_ended=True)
            for piece in np.array_split(events, 9, axis=1):
                stream.feed(piece)
            ours, planned = stream.finish(), compiled(dem).decode_batch(events)
            wrong = [(each != actual).any(axis=1) for each in (ours, planned)]
            results.add(
                code=name,
                rounds=rounds,
                shots=count,
                mistakes=wrong[1].sum(),
                different_answers=(ours != planned).any(axis=1).sum(),
                ratio=paired_ratio(*wrong),
            )


def early(results: Results, args: argparse.Namespace) -> None:
    """Count the mistakes of the early block's result against the rounds waited."""
    for name, (block, d, p, shots) in codes(args.small).items():
        if results.has(code=name):
            continue
        after = 3 * d + 2
        dem = model_of(early_readout(block, d, after, p))
        decoder = compiled(dem)
        per_round = len(block.x_checks) + len(block.z_checks)
        read_out = dem.num_detectors - after * per_round - len(block.z_checks)
        waits = range(2 if args.small else d + 1)
        bounds = [0, *(read_out + wait * per_round for wait in waits)]
        own = slice(len(block.logicals))
        sampler = dem.compile_sampler(seed=SEED)
        batches = []
        for _ in range(-(-shots // BATCH)):
            events, actual, _ = sampler.sample(min(shots, BATCH))
            stream = decoder.open_stream(len(events))
            answers = []
            for start, end in itertools.pairwise(bounds):
                stream.feed(events[:, start:end])
                answers.append(stream.predict())
            answers.append(stream.finish(events[:, bounds[-1] :]))
            batches.append((np.array(answers) != actual)[:, :, own].any(axis=2))
        *waited, final = np.hstack(batches)
        for wait, wrong in enumerate(waited):
            results.add(
                code=name,
                rounds_waited=wait,
                shots=shots,
                mistakes=wrong.sum(),
                at_the_end=final.sum(),
                ratio=paired_ratio(wrong, final),
            )
    plot_early(results.rows).savefig(args.figures / "early_result.png", dpi=110)


def plot_early(rows: list[dict]) -> Figure:
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    for name, group in sinter.group_by(rows, key=lambda row: row["code"]).items():
        fits = [
            sinter.fit_binomial(
                num_shots=int(row["shots"]), num_hits=int(row["mistakes"]), max_likelihood_factor=10
            )
            for row in group
        ]
        (line,) = axes.plot([fit.best for fit in fits], "o-", label=name)
        bounds = [fit.low for fit in fits], [fit.high for fit in fits]
        axes.fill_between(range(len(fits)), *bounds, color=line.get_color(), alpha=0.2)
        final = int(group[0]["at_the_end"]) / int(group[0]["shots"])
        axes.axhline(final, color=line.get_color(), linestyle=":")
    axes.set(yscale="log", xlabel="rounds waited after the early readout")
    axes.set(ylabel="failure rate of the early result")
    axes.legend(title="dotted: at the end of the experiment")
    return figure


def endless_run(dem: stim.DetectorErrorModel, detectors: int) -> Iterator[np.ndarray]:
    """Yield one shot's opening, and then so many detectors of its loop at a time."""
    place = longest_loop(dem)
    body = dem[place].body_copy()
    loop = body * (detectors // detector_shift(body))
    opening = [(dem[:place].compile_sampler(seed=SEED), detector_shift(dem[:place]))]
    turns = itertools.repeat((loop.compile_sampler(seed=SEED), detector_shift(loop)))
    overhang = np.zeros((1, 0), bool)
    for sampler, count in itertools.chain(opening, turns):
        events = sampler.sample(1)[0]
        events[:, : overhang.shape[1]] ^= overhang
        overhang = events[:, count:]
        yield events[:, :count]


def memory(results: Results, args: argparse.Namespace) -> None:
    """Run an open-ended stream with a prediction every 100 rounds, and watch the process's size."""
    for name, (block, _, _, _) in codes(args.small).items():
        code = name.rpartition(",")[0]
        if results.has(code=code):
            continue
        rounds = 1000 if args.small else 1_000_000
        dem = model_of(looped_memory(block, COMPILED_ROUNDS, 0.001))
        stream = compiled(dem).open_stream(open_ended=True)
        pieces = endless_run(dem, 100 * (len(block.x_checks) + len(block.z_checks)))
        sizes = []
        for _ in range(10):
            for events in itertools.islice(pieces, rounds // 1000):
                stream.feed(events)
                stream.predict()
            sizes.append(psutil.Process().memory_info().rss / 2**20)
        results.add(code=code, rounds=rounds, MiB_at_a_tenth=round(sizes[0]), MiB=round(sizes[-1]))


def reaction(results: Results, args: argparse.Namespace) -> None:
    """Time each call of a stream that predicts after every round."""
    use_one_core()
    for p in [0.001] if args.small else [0.001, 0.005]:
        workload = Workload("surface", "circuit", 3 if args.small else 7, p, 200)
        if results.has(workload=workload):
            continue
        dem = model(workload)
        decoder = compiled(dem)
        per_round = dem.num_detectors // 200
        seconds: dict[str, list] = {"feed": [], "predict": [], "finish": [], "other finish": []}
        with contextlib.ExitStack() as stack:
            other = args.checkout and stack.enter_context(OtherDecoder(args.checkout, dem))
            for shot in dem.compile_sampler(seed=SEED).sample(3 if args.small else 1001)[0]:
                stream = decoder.open_stream()
                *rounds, last = np.hsplit(shot[None], range(per_round // 2, len(shot), per_round))
                times = [(seconds_of(stream.feed, x), seconds_of(stream.predict)) for x in rounds]
                seconds["feed"].append(np.array(times)[:, 0])
                seconds["predict"].append(np.array(times)[:, 1])
                start = time.perf_counter()
                stream.finish(last)
                seconds["finish"].append(time.perf_counter() - start)
                if other:
                    other.finish(shot[None])
                    seconds["other finish"].append(other.seconds)
        for call, times in seconds.items():
            # The first shot makes the plans.
            if times:
                results.add(workload=workload, call=call, **percentiles(np.array(times[1:])))


def main() -> None:
    # Memory comes first, since what the other parts have freed could hide its growth.
    parts = {each.__name__: each for each in (memory, lengths, early, reaction)}
    args = arguments(__doc__, parts=list(parts), flags={"--checkout": {"type": pathlib.Path}})
    for part in args.parts:
        results = Results(f"stream_{part}", args.out)
        parts[part](results, args)
        results.print_table()


if __name__ == "__main__":
    main()
