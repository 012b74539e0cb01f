"""A networkx graph with quick ways to make the few changes that a society makes."""

from typing import Any

import networkx as nx


class SocialGraph:
    """networkx's own methods take any arguments in any state, and would cost a tenth of a run."""

    def __init__(self) -> None:
        graph = nx.Graph()
        self.view = graph.copy(as_view=True)
        self.view.__networkx_cache__ = None  # or a backend would answer from an old copy
        self.adjacent: dict[int, dict[int, Any]] = graph._adj
        self.nodes: dict[int, dict[str, Any]] = graph._node

    def insert(self, node: int, attributes: dict[str, Any]) -> None:
        self.nodes[node] = attributes
        self.adjacent[node] = {}

    def delete(self, node: int) -> None:
        """Remove a node that has no edges left."""
        del self.nodes[node], self.adjacent[node]

    def link(self, one: int, other: int, relation: str) -> None:
        self.adjacent[one][other] = self.adjacent[other][one] = {"relation": relation}

    def unlink(self, one: int, other: int) -> None:
        del self.adjacent[one][other], self.adjacent[other][one]
