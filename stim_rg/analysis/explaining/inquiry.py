"""The steps of one call of `explain_failures`, within its time limit."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Sequence

import numpy as np
import stim
from scipy import sparse

from stim_rg.analysis.estimation.faults import Shots
from stim_rg.analysis.estimation.floors import Fails
from stim_rg.analysis.estimation.jobs import Repeat, repeat_with_shots, survey
from stim_rg.analysis.estimation.noise import Noise
from stim_rg.analysis.estimation.oracle import FailureOracle, OutOfTime, Task
from stim_rg.analysis.estimation.progress import Progress
from stim_rg.analysis.estimation.running import Goal
from stim_rg.analysis.estimation.samples import TypicalShots
from stim_rg.analysis.explaining.budget import Evidence
from stim_rg.analysis.explaining.distance import (
    Bound,
    Distance,
    DistanceSearch,
    lowered,
    observable_distances,
)
from stim_rg.analysis.explaining.explanation import Explanation
from stim_rg.analysis.explaining.influence import FreshFaults, influences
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
        self._oracle = oracle = FailureOracle(task)
        self._outcomes = outcomes = oracle.faults.outcomes
        self._tokens = read_tokens(task.dem)
        self._groupings = groupings_of(task.dem, outcomes, circuit)
        self._rng, self._search_rng = np.random.default_rng(goal.seed).spawn(2)
        self._progress = Progress()
        self._evidence = Evidence(oracle.faults.numbers)
        self._discard_evidence = Evidence(oracle.faults.numbers)
        self._sets = FailingSets(oracle.faults, oracle.fails, self._rng)
        self._started = time.monotonic()

    def run(self, report: Callable[[str], None]) -> Explanation:
        """Run all steps, and tell `report` about each."""
        self._started = time.monotonic()
        report("seeking the distance")
        search = DistanceSearch(self._outcomes)
        seconds = _DISTANCE_SHARE * self._goal.max_seconds
        distance = search.find(self._search_rng, seconds)
        bounds, smallest = observable_distances(
            self._outcomes, distance, self._search_rng, self._started + seconds
        )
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
        distance = min(distance, smallest, key=Distance.size)
        return self._explanation(distance, lowered(bounds, distance))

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
        report("sampling")
        progress.record(survey(oracle, self._rng, self._goal.population))
        while progress.survey and not progress.never_fails and self.shortfall:
            self._allow(1 - _CLOSING_SHARE)
            found, typical = repeat_with_shots(
                oracle, self._rng, progress.survey, self._goal.population
            )
            progress.record(found)
            if not isinstance(found, Repeat):
                return
            rate = progress.result(self._goal.precision).rate
            report(f"{rate:.3g} from {len(progress.repeats)} repeats")
            is_sampled = progress.survey.method == "sampling"
            if len(typical.failing):
                self._evidence.add(self._failure_influences(typical), found.rate, is_sampled)
                if len(progress.repeats) <= _REPEATS_STRIPPED:
                    self._sets.add(typical.failing)
            if len(typical.discarded):
                rows = self._influences([(typical.discarded, oracle.discards)])[0]
                self._discard_evidence.add(rows, found.discarded or 1, not progress.survey.plants)

    def _failure_influences(self, typical: TypicalShots) -> sparse.csr_array:
        """The rate is for each kept shot, so its slope is that of failing less that of keeping."""
        cases = [(typical.failing, self._oracle.fails)]
        if not (len(typical.kept) and len(typical.discarded)):
            return self._influences(cases)[0]
        kept = typical.kept[self._rng.integers(len(typical.kept), size=len(typical.failing))]
        of_failing, of_keeping = self._influences([*cases, (kept, self._oracle.keeps)])
        return of_failing - of_keeping

    def _influences(self, cases: Sequence[tuple[Shots, Fails]]) -> list[sparse.csr_array]:
        """Return the influences on equally many shots, which try the same fresh faults."""
        faults = self._oracle.faults
        fresh = FreshFaults.draw(Noise(faults, faults.rates(1), self._rng), len(cases[0][0]))
        return [influences(faults, shots, holds, fresh, self._rng) for shots, holds in cases]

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

    def _explanation(self, distance: Distance, bounds: list[Bound]) -> Explanation:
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
            observable_distances=bounds,
            notes=notes,
            coordinates=coordinates,
            _evidence=self._evidence,
            _discard_evidence=self._discard_evidence,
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
