"""How results appear in a notebook."""

from __future__ import annotations

from typing import Any


class ShownAsText:
    """A notebook shows such a result as `print` would, and not as a list of its fields."""

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        return {"text/plain": str(self)}
