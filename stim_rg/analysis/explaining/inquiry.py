"""The steps of one call of `explain_failures`, within its time limit."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable

import numpy as np
import stim

from stim_rg.analysis.estimation.jobs import Repeat, Task, repeat_with_failures, survey
from stim_rg.analysis.estimation.noise import Noise
from stim_rg.analysis.estimation.oracle import FailureOracle, OutOfTime
from stim_rg.analysis.estimation.progress import Progress
from stim_rg.analysis.estimation.running import Goal
from stim_rg.analysis.explaining.budget import Evidence
from stim_rg.analysis.explaining.distance import Distance, DistanceSearch
from stim_rg.analysis.explaining.explanation import Explanation
from stim_rg.analysis.explaining.influence import influences
from stim_rg.analysis.explaining.lightest import FailingSets
from stim_rg.analysis.explaining.places import Fault, faults_of
from stim_rg.analysis.explaining.sources import groupings_of
from stim_rg.model.tokens import read_tokens

_DISTANCE_SHARE = 1 / 3
_CLOSING_SHARE = 0.1
"""This share of the time is kept for polishing the failing sets."""
_REPEATS_STRIPPED = 3
"""Only so many repeats have their shots stripped, since later ones seldom bring a lighter set."""


class Inquiry:
    def __init__(self, task: Task, circuit: stim.Circuit | None, goal: Goal) -> None:
        self._dem = task.dem
        self._circuit = circuit
        self._goal = goal
        self._oracle = oracle = FailureOracle(task.decoder, task.dem, task.circuit)
        self._outcomes = outcomes = oracle.faults.outcomes
        self._tokens = read_tokens(task.dem)
        self._groupings = groupings_of(task.dem, outcomes, circuit)
        self._rng, self._search_rng = np.random.default_rng(goal.seed).spawn(2)
        self._progress = Progress()
        self._evidence = Evidence(oracle.faults.numbers)
        self._sets = FailingSets(oracle.faults, oracle.fails, self._rng)
        self._started = time.monotonic()

    def run(self, report: Callable[[str], None]) -> Explanation:
        """Run all steps, and tell `report` about each."""
        self._started = time.monotonic()
        report("seeking the distance")
        search = DistanceSearch(self._outcomes)
        distance = search.find(self._search_rng, _DISTANCE_SHARE * self._goal.max_seconds)
        with contextlib.suppress(OutOfTime):
            self._allow(1 - _CLOSING_SHARE)
            if distance.errors is not None:
                self._sets.try_halves(np.searchsorted(self._oracle.faults.numbers, distance.errors))
            self._measure(report)
        self._progress.seconds = time.monotonic() - self._started
        report("seeking the lightest failures")
        with contextlib.suppress(OutOfTime):
            self._allow(1)
            self._sets.polish()
            self._sets.try_single_faults()

        lightest = [self._numbered(errors) for errors in self._sets.by_size]
        if lightest and not distance.is_exact:
            distance = search.refine(lightest, self._search_rng)
        return self._explanation(distance)

    @property
    def shortfall(self) -> str:
        """A message that says what is less precise than was asked, or nothing."""
        rate = self._progress.result(self._goal.precision)
        if not rate.converged:
            return f"The estimate has not converged: {rate.note}."
        if not self._has_precise_budget():
            return "The time ran out before the budget's intervals were narrow enough."
        return ""

    def _allow(self, share: float) -> None:
        """Let the decoder run until this share of the time has passed."""
        self._oracle.start_clock(
            share * self._goal.max_seconds - (time.monotonic() - self._started)
        )

    def _measure(self, report: Callable[[str], None]) -> None:
        oracle = self._oracle
        progress = self._progress
        noise = Noise(oracle.faults, oracle.faults.rates(1), self._rng)
        report("sampling")
        progress.record(survey(oracle, self._rng, self._goal.population))
        while progress.survey and progress.survey.start and self.shortfall:
            self._allow(1 - _CLOSING_SHARE)
            found, failing = repeat_with_failures(
                oracle, self._rng, progress.survey, self._goal.population
            )
            progress.record(found)
            if not isinstance(found, Repeat):
                return
            rate = progress.result(self._goal.precision).rate
            report(f"{rate:.3g} from {len(progress.repeats)} repeats")
            if not len(failing):
                continue
            decisive = influences(failing, noise, oracle.fails, self._rng)
            if progress.survey.start > 1:
                self._evidence.add_repeat(decisive, found.rate)
            else:
                self._evidence.add_samples(decisive)
            if len(progress.repeats) <= _REPEATS_STRIPPED:
                self._sets.add(failing)

    def _has_precise_budget(self) -> bool:
        budget = self._evidence.budget(
            self._groupings.get("gate") or self._groupings["tag"]
        ).values()
        # Near a rate of 1/2 all slopes vanish, and no share of their total could be reached.
        allowed = self._goal.precision / 3 * max(sum(each.slope for each in budget), 1)
        return all(each.high - each.slope <= allowed for each in budget)

    def _numbered(self, errors: tuple[int, ...]) -> np.ndarray:
        """Return the places of these errors among all outcomes."""
        return self._oracle.faults.numbers[list(errors)]

    def _explanation(self, distance: Distance) -> Explanation:
        sets = [
            self._numbered(ranked[0]) if ranked else None
            for ranked in (self._sets.by_size, self._sets.by_probability)
        ]
        sets.append(distance.errors)
        named = {error for errors in sets if errors is not None for error in errors}
        faults = faults_of(named, self._outcomes, self._tokens, self._circuit)
        lightest, likeliest, logical = (
            None if errors is None else sorted((faults[k] for k in errors), key=Fault.time)
            for errors in sets
        )
        notes = [self.shortfall] if self.shortfall else []
        if lightest is not None and logical and 2 * len(lightest) < len(logical):
            notes.append(_lost_distance(len(lightest), len(logical), distance.is_exact))
        if self._circuit is None:
            coordinates = self._dem.get_detector_coordinates()
        else:
            coordinates = self._circuit.get_final_qubit_coordinates()
        return Explanation(
            failure_rate=self._progress.result(self._goal.precision),
            lightest=lightest,
            likeliest=likeliest,
            logical_error=logical,
            distance_is_exact=distance.is_exact,
            notes=notes,
            coordinates=coordinates,
            _evidence=self._evidence,
            _groupings=self._groupings,
        )


def _lost_distance(faults: int, distance: int, is_exact: bool) -> str:
    causes = "It loses distance, or else prefers more faults because they are likelier."
    if not is_exact:
        causes = f"{causes} The true distance may also be lower."
    return (
        f"The decoder fails on fewer faults than the distance allows: on {faults}, where a "
        f"distance of {distance} can correct any {(distance - 1) // 2}. {causes}"
    )
