"""A networkx graph with quick ways to make the few changes that a society makes."""

from typing import Any

import networkx as nx


class SocialGraph(nx.Graph):  # type: ignore[misc]
    """networkx's own methods take any arguments in any state, and cost a tenth of a run."""

    def __init__(self, *arguments: Any, **attributes: Any) -> None:
        super().__init__(*arguments, **attributes)
        self.__networkx_cache__ = None  # nothing cached, so nothing to clear at each change

    def insert(self, node: int, attributes: dict[str, Any]) -> None:
        self._node[node] = attributes
        self._adj[node] = {}

    def delete(self, node: int) -> None:
        """Remove a node that has no edges left."""
        del self._node[node], self._adj[node]

    def link(self, one: int, other: int, relation: str) -> None:
        self._adj[one][other] = self._adj[other][one] = {"relation": relation}

    def unlink(self, one: int, other: int) -> None:
        del self._adj[one][other], self._adj[other][one]
