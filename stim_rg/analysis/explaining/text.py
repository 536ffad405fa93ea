"""Writing explanations side by side, as text for people, as CSV or as JSON."""

from __future__ import annotations

import csv
import dataclasses
import io
import itertools
import json
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

from stim_rg.analysis.explaining.budget import Slope, gain_of_halving, rank_texts
from stim_rg.analysis.explaining.distance import Bound
from stim_rg.analysis.explaining.findings import Findings
from stim_rg.analysis.statistics.summary import aligned

_MOST_ROWS = 10
_FAULT_SETS = {
    "lightest": "The fewest faults found that defeat the decoder",
    "likeliest": "The likeliest faults found that defeat it",
    "logical_error": "The smallest undetected logical error found",
}


def usual_grouping(results: Mapping[str, Findings]) -> str:
    return "gate" if all(each.has_circuit for each in results.values()) else "tag"


def key_name(by: str, key: Hashable) -> str:
    if key is None or key == "":
        return f"(no {by})"
    return {"detector": f"D{key}", "qubit": f"qubit {key}", "tick": f"tick {key}"}.get(by, str(key))


def discard_budget(result: Findings, by: str) -> dict[Hashable, Slope]:
    return result.budget(by, of="discards") if result.discard_rate else {}


def leading_keys(budgets: Sequence[Mapping[Hashable, Slope]], count: int) -> list[Hashable]:
    """Return the keys with the largest slope in any of the budgets."""
    largest: dict[Hashable, float] = {}
    for budget in budgets:
        for key, found in budget.items():
            largest[key] = max(largest.get(key, -math.inf), found.slope)
    return sorted(largest, key=lambda key: -largest[key])[:count]


def describe(results: Mapping[str, Findings], groupings: Sequence[str]) -> str:
    """Describe the `results` for people, each in a column that is named by its key."""
    columns = list(results.values())
    rows = [["", *results]] if any(results) else []
    rows += [
        ["failure rate", *(f"{e.rate:.3g} ({e.low:.2g} to {e.high:.2g})" for e in columns)],
        *_discard_rows(columns),
        ["distance", *(_distance_text(Bound(e.distance, e.distance_is_exact)) for e in columns)],
        *_observable_rows(columns),
        ["fewest faults that fail", *(_size_text(e) for e in columns)],
        ["d ln(rate) / d ln(p)", *(_slope_text(e.total_slope) for e in columns)],
    ]
    lines = _aligned(rows)
    for by in groupings or [usual_grouping(results)]:
        lines += ["", f"Budget by {by}: rank, share, slope, and the fall in failures if halved"]
        lines += _aligned(list(_budget_rows([e.budget(by) for e in columns], by)))
        if any(e.discard_rate for e in columns):
            lines += ["", f"Budget of the discards by {by}"]
            lines += _aligned(list(_budget_rows([discard_budget(e, by) for e in columns], by)))
    lines += ["A range of ranks means that the intervals cannot tell those ranks apart."]
    for name, result in results.items():
        lines += _fault_lines(result, f" in {name}" if len(results) > 1 else "")
    for name, result in results.items():
        prefix = f"{name}: " if len(results) > 1 else ""
        lines += [f"\nNote: {prefix}{note}" for note in result.notes]
    return "\n".join(lines)


def as_csv(results: Mapping[str, Findings], groupings: Sequence[str]) -> str:
    """Return the results as CSV, with a row for each figure."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["circuit", "quantity", "key", "value", "low", "high"])
    for name, result in results.items():
        writer.writerow([name, "rate", "", result.rate, result.low, result.high])
        if result.discard_rate:
            found = result.failure_rate
            discards = found.discard_rate, found.discard_low, found.discard_high
            writer.writerow([name, "discard rate", "", *discards])
        least = result.distance if result.distance_is_exact else None
        writer.writerow([name, "distance", "", result.distance, least, result.distance])
        for k, (size, is_exact) in enumerate(result.observable_distances):
            least = size if is_exact else None
            writer.writerow([name, "observable distance", f"L{k}", size, least, size])
        for field in _FAULT_SETS:
            writer.writerows(
                [name, field, f, f.probability, "", ""] for f in getattr(result, field) or []
            )
        for by in groupings or [usual_grouping(results)]:
            writer.writerows([name, f"slope by {by}", k, *s] for k, s in result.budget(by).items())
            of_discards = discard_budget(result, by).items()
            writer.writerows([name, f"discard slope by {by}", k, *s] for k, s in of_discards)
        writer.writerows([name, "note", note, "", "", ""] for note in result.notes)
    return text.getvalue()


def as_json(results: Mapping[str, Findings], groupings: Sequence[str]) -> str:
    found = []
    names = groupings or [usual_grouping(results)]
    for name, result in results.items():
        entry: dict[str, Any] = {
            "circuit": name,
            "failure_rate": _finite(dataclasses.asdict(result.failure_rate)),
            "distance": result.distance,
            "distance_is_exact": result.distance_is_exact,
            "observable_distances": [each._asdict() for each in result.observable_distances],
            "budget": {by: _budget_json(result.budget(by)) for by in names},
            "discard_budget": {by: _budget_json(discard_budget(result, by)) for by in names},
            "notes": result.notes,
        }
        for field in _FAULT_SETS:
            faults = getattr(result, field)
            entry[field] = faults and [
                {
                    "error": f.error,
                    "probability": f.probability,
                    "targets": f.targets,
                    "text": str(f),
                }
                for f in faults
            ]
        found.append(entry)
    return json.dumps({"format": "stim-rg-explanation-1", "circuits": found}, indent=1) + "\n"


def _budget_json(budget: Mapping[Hashable, Slope]) -> list[dict[str, Any]]:
    return [{"key": key, **_finite(slope._asdict())} for key, slope in budget.items()]


def _finite(values: dict[str, Any]) -> dict[str, Any]:
    """Replace the values that are not finite, since JSON cannot express them."""
    return {
        k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in values.items()
    }


def _discard_rows(columns: list[Findings]) -> Iterator[list[str]]:
    rates = [each.failure_rate for each in columns]
    if any(each.discard_rate for each in rates):
        texts = [
            f"{e.discard_rate:.4g} ({e.discard_low:.4g} to {e.discard_high:.4g})" for e in rates
        ]
        yield ["discard rate", *texts]


def _observable_rows(columns: list[Findings]) -> Iterator[list[str]]:
    """Yield the observables' distances, with one row for a run of observables that agree."""
    by_observable = list(itertools.zip_longest(*(each.observable_distances for each in columns)))
    if len(by_observable) < 2:
        return
    for bounds, run in itertools.groupby(range(len(by_observable)), by_observable.__getitem__):
        first, *others = run
        name = f"L{first} to L{others[-1]}" if others else f"L{first}"
        yield [f"  of {name}", *(_distance_text(each) if each else "" for each in bounds)]


def _distance_text(bound: Bound) -> str:
    if bound.distance is None:
        return "no logical error exists" if bound.is_exact else "none found"
    return f"{bound.distance} (exact)" if bound.is_exact else f"at most {bound.distance}"


def _size_text(result: Findings) -> str:
    return "none found" if result.lightest is None else str(len(result.lightest))


def _slope_text(found: Slope) -> str:
    if math.isnan(found.slope):
        return "unknown"
    return f"{found.slope:.2f} +- {found.high - found.slope:.2f}"


def _budget_rows(budgets: list[dict[Hashable, Slope]], by: str) -> Iterator[list[str]]:
    totals = [sum(found.slope for found in budget.values()) for budget in budgets]
    keys = leading_keys(budgets, _MOST_ROWS)
    ranks = [rank_texts(budget, keys) for budget in budgets]
    for key in keys:
        row = [f"  {key_name(by, key)}"]
        for budget, total, own in zip(budgets, totals, ranks, strict=True):
            width = max(map(len, own.values()), default=0)
            row.append(f"{own.get(key, ''):{width}}  {_cell(budget.get(key), total)}")
        yield row
    if more := len(set().union(*budgets)) - len(keys):
        rests = [sum(s.slope for key, s in budget.items() if key not in keys) for budget in budgets]
        shares = [f"{r / t:4.0%}" if t > 0 else "" for r, t in zip(rests, totals, strict=True)]
        indents = [" " * max(map(len, own.values()), default=0) for own in ranks]
        yield [f"  {more} others", *map("  ".join, zip(indents, shares, strict=True))]


def _cell(found: Slope | None, total: float) -> str:
    if found is None:
        return ""
    if not total > 0:
        return _slope_text(found)
    gain = gain_of_halving(found.slope, total)
    return f"{found.slope / total:4.0%}  {_slope_text(found)}  {gain:4.0%}"


def _fault_lines(result: Findings, where: str) -> Iterator[str]:
    for field, title in _FAULT_SETS.items():
        faults = getattr(result, field)
        if field == "likeliest" and faults and faults == result.lightest:
            yield "  These are also the likeliest found."
        elif faults:
            yield f"\n{title}{where}:"
            yield from (f"  {fault}" for fault in faults)


def _aligned(rows: list[list[str]]) -> list[str]:
    return aligned(rows, gap="    ")
