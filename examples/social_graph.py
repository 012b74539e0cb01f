"""A query on the social graph: which packs could fill a lost alpha's place from next door?"""

import networkx as nx

import islandsim

world = islandsim.build("coyote-packs", years=3)
world.run()
graph = world.society.graph

packs = graph.subgraph(node for node, kind in graph.nodes(data="kind") if kind == "pack")


def female_betas(pack):
    members = (graph.nodes[node] for node in graph[pack])
    return sum(member.get("role") == "beta" and member["sex"] == "female" for member in members)


no_heir = [pack for pack in packs if not female_betas(pack)]
helped = [pack for pack in no_heir if any(map(female_betas, packs[pack]))]
print(
    f"{len(no_heir)} packs have no female beta; {len(helped)} of them have a neighbour that does."
)
print("Animals with no tie to any other:", nx.number_of_isolates(graph))
