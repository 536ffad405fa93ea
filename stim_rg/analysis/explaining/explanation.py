"""What `explain_failures` returns."""

from __future__ import annotations

from stim_rg.analysis.explaining.findings import Findings
from stim_rg.analysis.explaining.text import describe
from stim_rg.analysis.statistics.display import ShownAsText


class Explanation(Findings, ShownAsText):
    """The findings about one circuit, which print as a report."""

    def __str__(self) -> str:
        return describe({"": self}, [])
