"""Tiny assembly graphs, spelled inline."""

from itertools import pairwise

from graphphase import read_gfa


def write_sketch(path, nodes, chains, *, tag="ll:f"):
    """`nodes` maps a name to its kilobases and depth. A chain such as `a b c-` links each vertex to the next."""
    sizes = {name: (*node, 1)[:2] for name, node in nodes.items()}
    lines = [f"S\t{name}\t*\tLN:i:{kb * 1000}\t{tag}:{depth}" for name, (kb, depth) in sizes.items()]
    ends = [[f"{word.rstrip('-')}\t{'+-'[word[-1] == '-']}" for word in chain.split()] for chain in chains]
    lines += dict.fromkeys(f"L\t{tail}\t{head}\t100M" for chain in ends for tail, head in pairwise(chain))
    path.write_text("\n".join(lines) + "\n")
    return path


def sketch(folder, nodes, chains):
    return read_gfa(write_sketch(folder / "sketch.gfa", nodes, chains))


def spelled(graph, walk):
    """A walk as `a,b;c`, without strands, from the end whose name sorts first."""
    words = [word for step in walk for word in (",;"[step.jump], graph.names[step.vertex >> 1])][1:]
    return "".join(words if words[0] <= words[-1] else words[::-1])
