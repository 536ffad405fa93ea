"""Choosing the subcommand, and turning refusals into messages."""

from __future__ import annotations

import argparse
import contextlib
import errno
import importlib
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence

from stim_rg import __version__
from stim_rg.decoders.notice import one_notice

COMMANDS = {
    "gen": "Write a memory circuit of the toric code, or of a colour code on the torus.",
    "collect": "Run `sinter collect` with the RG decoders registered.",
    "threshold": "Sweep distance and noise, and fit each decoder's threshold.",
    "estimate": "Estimate failure rates that are too low to sample, for any sinter decoder.",
    "explain": "Say why a circuit fails: its error budget, lightest failures and distance.",
    "footprint": "Fit the distance and the qubits that reach a target failure rate.",
    "postselect": "Print and plot the failure rate against the shots discarded for their gap.",
    "predict": "Predict observable flips from a file or pipe of detection events.",
    "count_mistakes": "Count the shots whose observables are predicted wrongly.",
    "learn": "Fit a model's probabilities to a device's detection events.",
    "inspect": "Report how a circuit or model is decoded, or why it is refused.",
    "show": "Draw how one shot is decoded.",
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # The encoding may lack Λ, or letters of a user's tags. That must not cost the report.
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(
        prog="stim-rg",
        description="Fast and accurate decoders for any detector error model.",
        epilog="`stim-rg COMMAND --help` lists a command's flags.",
    )
    parser.add_argument("--version", action="version", version=f"stim-rg {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    command = parser.parse_args(words[:1]).command

    own = argparse.ArgumentParser(
        f"stim-rg {command}", description=COMMANDS[command], allow_abbrev=False
    )
    try:
        with _stopping_on_signals(), one_notice():
            importlib.import_module(f"stim_rg.cli.{command}").run(own, words[1:])
    except KeyboardInterrupt:
        print(f"\n{own.prog}: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has all that it wants. Python would complain again while flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError, ImportError, MemoryError) as error:
        print(f"{own.prog}: error: {_cause(error)}", file=sys.stderr)
        return 1
    return 0


@contextlib.contextmanager
def _stopping_on_signals() -> Iterator[None]:
    """Turn SIGTERM and SIGHUP into an exception, since by default they leave files and workers."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = [signal.SIGTERM]
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        numbers.append(signal.SIGINT)
    # Under nohup, SIGHUP is ignored and must stay so. Windows does not have it.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, _stop) for number in numbers}
    try:
        yield
    except Exception as error:
        # Making a class or loading an extension wraps whatever is raised meanwhile.
        if isinstance(error.__cause__, _Stop):
            raise error.__cause__ from None
        raise
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _stop(number: int, _: object) -> None:
    raise _Interrupted if number == signal.SIGINT else _Terminated(number)


class _Stop(BaseException):
    """The exception of a signal.

    If a finalizer or an import swallows it, the signal is sent again.
    """

    number: int

    def __del__(self) -> None:
        if signal.getsignal(self.number) is _stop:
            # If it were raised from here, it would be swallowed too.
            threading.Timer(0.1, os.kill, (os.getpid(), self.number)).start()


class _Terminated(_Stop, SystemExit):
    def __init__(self, number: int) -> None:
        super().__init__(128 + number)
        self.number = number


class _Interrupted(_Stop, KeyboardInterrupt):
    number = signal.SIGINT


def _cause(error: BaseException) -> str:
    # sinter wraps a worker's error in one whose text is the traceback.
    while error.__cause__ is not None and str(error).startswith("Worker failed"):
        error = error.__cause__
    if isinstance(error, OSError) and error.filename is not None:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        advice = "Check the free space and any limit on it." if is_full else "Check the path."
        return f"{error.filename}: {error.strerror}. {advice}"
    if isinstance(error, MemoryError):
        return "Out of memory. Use a smaller model, or fewer processes."
    return str(error)
