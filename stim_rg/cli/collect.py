"""`stim-rg collect`, whose flags are parsed by sinter and keep their meaning there."""

from __future__ import annotations

import argparse
import shlex
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from stim_rg.cli import flags, masks
from stim_rg.cli.paths import check_paths
from stim_rg.io.output import note

if TYPE_CHECKING:
    import sinter

_OURS = "stim_rg:sinter_decoders"
_PASSED_ON = (
    "count_detection_events",
    "count_observable_error_combos",
    "custom_decoders",
    "custom_error_count_key",
    "decoders",
    "existing_data_filepaths",
    "max_batch_seconds",
    "max_batch_size",
    "max_errors",
    "max_shots",
    "save_resume_filepath",
    "start_batch_size",
)


def run(parser: argparse.ArgumentParser, words: list[str]) -> None:
    parser.epilog = (
        "Every other flag is one of `sinter collect --help`, such as --circuits and --max_shots."
    )
    parser.add_argument(
        "--decoders", nargs="+", required=True, help="with commas or spaces between"
    )
    parser.add_argument("--custom_decoders_module_function", nargs="+", default=[], metavar="M:F")
    parser.add_argument(
        "--count_gaps", action="store_true", help="count the kept shots by gap, for `postselect`"
    )
    parser.add_argument(
        "--loss", nargs="+", type=_probability, metavar="P", help="sweep this atom loss per gate"
    )
    masks.add_flags(parser)
    flags.add_scheduler(parser)
    own, others = parser.parse_known_args(words)
    # sinter's parser needs a name, but would refuse those of other packages.
    others += ["--decoders", "vacuous"]
    others += ["--custom_decoders_module_function", _OURS, *own.custom_decoders_module_function]

    # sinter has no public way to parse its flags without also reading the circuits its own way.
    from stim_rg.cli import sampling
    from stim_rg.collection.names import decoder_named
    from stim_rg.collection.sinter_private import flag_parser

    try:
        args = flag_parser()(others)
    except SyntaxError as error:
        raise ValueError(
            f"A flag's value is not valid Python: {error.msg} in {error.text!r}."
        ) from None
    check_paths(
        parser,
        inputs={"--circuits": args.circuits},
        outputs={"--save_resume_filepath": args.save_resume_filepath},
    )
    args.decoders = flags.without_commas(own.decoders)
    for name in args.decoders:
        decoder_named(name, args.custom_decoders)
    if args.max_shots is None:
        parser.error("give --max_shots, which sinter needs even beside --max_errors")
    if own.count_gaps or own.loss:
        if args.count_detection_events or args.count_observable_error_combos:
            flag = "--loss" if own.loss else "--count_gaps"
            parser.error(f"{flag} cannot be combined with sinter's --count flags")
        samplers = _samplers(args.decoders, args.custom_decoders, own)
        args.decoders = list(samplers)
        args.custom_decoders = {**args.custom_decoders, **samplers}
    options = {name: getattr(args, name) for name in _PASSED_ON}
    if own.scheduler is None:
        options["allowed_cpu_affinity_ids"] = args.allowed_cpu_affinity_ids
    elif args.processes != "auto" or args.allowed_cpu_affinity_ids is not None:
        name = "allowed_cpu_affinity_ids" if args.processes == "auto" else "processes"
        parser.error(f"--{name} does not apply to --scheduler: set it up where the workers start")

    losses = dict.fromkeys(own.loss or [None])
    to_stdout = args.also_print_results_to_stdout or args.save_resume_filepath is None
    statistics = sampling.sample(
        [_task(path, args.metadata_func, own, loss) for path in args.circuits for loss in losses],
        scheduler=own.scheduler,
        processes=args.processes,
        on_progress=sampling.ProgressPrinter(status=not args.quiet, rows=to_stdout),
        **options,
    )
    if not args.quiet:
        _conclude(statistics, args.save_resume_filepath)


def _conclude(statistics: list[sinter.TaskStats], path: str | None) -> None:
    from stim_rg.analysis.statistics.summary import summary_lines
    from stim_rg.collection.gaps import GAPS_SUFFIX

    note("\n".join(["", *summary_lines(statistics)]))
    where = f"The rows are in {path}." if path else "The rows went to standard output."
    file = shlex.quote(str(path or "FILE"))
    if any(entry.decoder.endswith(GAPS_SUFFIX) for entry in statistics):
        note(f"{where} To plot them:\n    stim-rg postselect --in {file} --plot discards.png")
        return
    has_axes = all(isinstance(s.json_metadata, dict) and "p" in s.json_metadata for s in statistics)
    axes = " --x_func m.p --group_func \"f'{decoder} d={m.d}'\"" if has_axes else ""
    note(f"{where} To plot them:\n    sinter plot --in {file}{axes} --out rates.png")


def _samplers(
    names: list[str], custom: dict[str, Any], own: argparse.Namespace
) -> dict[str, sinter.Sampler]:
    """Return the samplers that count gaps or add loss, under names of their own."""
    from stim_rg.collection.gaps import GAPS_SUFFIX, GapSampler
    from stim_rg.collection.loss import LOSS_SUFFIX, LossSampler
    from stim_rg.collection.names import decoder_named
    from stim_rg.decoders.presets import RGDecoder

    samplers: dict[str, sinter.Sampler] = {}
    for name in names:
        decoder = decoder_named(name, custom)
        if isinstance(decoder, LossSampler) and decoder.counts_gaps >= own.count_gaps:
            samplers[name] = decoder
        elif isinstance(decoder, RGDecoder) and own.loss:
            suffix = LOSS_SUFFIX + GAPS_SUFFIX * own.count_gaps
            samplers[name + suffix] = LossSampler(decoder, counts_gaps=own.count_gaps)
        elif own.loss:
            raise ValueError(f"--loss needs rg-ensemble or rg-tensor, and cannot use {name}.")
        elif isinstance(decoder, GapSampler):
            samplers[name] = decoder
        elif isinstance(decoder, RGDecoder):
            samplers[name + GAPS_SUFFIX] = GapSampler(decoder)
        else:
            raise ValueError(f"--count_gaps needs a decoder of stim-rg, since {name} has no gaps.")
    return samplers


def _probability(text: str) -> float:
    if not 0 <= (value := float(text)) <= 1:
        raise argparse.ArgumentTypeError(f"{text} is not a probability from 0 to 1")
    return value


def _with_loss(metadata: Any, loss: float | None, path: str) -> Any:
    from stim_rg.collection.loss import LOSS_KEY

    if loss is None:
        return metadata
    if not isinstance(metadata, dict) or LOSS_KEY in metadata:
        raise ValueError(
            f"--loss adds the key {LOSS_KEY!r} to the metadata, which must be a dictionary without "
            f"it. But that of {path} is {metadata!r}."
        )
    return {**metadata, LOSS_KEY: loss}


def _task(
    path: str, metadata_func: Callable[..., Any], own: argparse.Namespace, loss: float | None
) -> sinter.Task:
    import sinter

    from stim_rg.io.model_files import read_circuit
    from stim_rg.model.postselection import packed_mask

    circuit = read_circuit(path)
    try:
        metadata = metadata_func(path=path, circuit=circuit)
    except Exception as error:
        raise ValueError(f"--metadata_func fails on {path}: {error!r}") from None
    metadata = _with_loss(metadata, loss, path)
    chosen = masks.chosen(own, circuit, metadata, path)
    detectors = packed_mask(chosen.detectors, circuit.num_detectors)
    observables = packed_mask(chosen.observables, circuit.num_observables)
    return sinter.Task(
        circuit=circuit,
        json_metadata=metadata,
        postselection_mask=detectors if detectors.any() else None,
        postselected_observables_mask=observables if observables.any() else None,
    )
