"""What only running a scenario shows, and its user should know."""

from collections.abc import Iterator
from typing import Any


class Notes:
    """Of one run, or of many taken together."""

    def __init__(self) -> None:
        self._said: dict[str, None] = {}
        self._suspected: dict[str, bool] = {}

    def add(self, text: str) -> None:
        self._said[text] = None

    def suspect(self, text: str, holds: bool) -> None:
        """A note that one case to the contrary, in any run, withdraws."""
        self._suspected[text] = holds and self._suspected.get(text, True)

    def dump(self) -> dict[str, Any]:
        """For a journal."""
        parts = {"said": list(self._said), "suspected": self._suspected}
        return {name: part for name, part in parts.items() if part}

    def merge(self, dumped: dict[str, Any]) -> None:
        for text in dumped.get("said", ()):
            self.add(text)
        for text, holds in dumped.get("suspected", {}).items():
            self.suspect(text, holds)

    def __iter__(self) -> Iterator[str]:
        yield from self._said
        yield from (text for text, holds in self._suspected.items() if holds)
