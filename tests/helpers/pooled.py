"""A small family, its reads, and graphs of its pooled haplotypes or of the child's alone."""

import re
from itertools import pairwise

import numpy as np

LOCI, SIZE, OVERLAP = 40, 2000, 200
PED = "f child father mother 1\nf sister father mother 2\nf grandchild child 0 2\n"


def _text(codes):
    return np.frombuffer(b"ACGT", np.uint8)[codes].tobytes().decode()


def squeezed(text):
    return re.sub(r"(.)\1+", r"\1", text)


def family(seed=0, sexes=False):
    """Each member's haplotypes, paternal first, as lists of loci. With `sexes` a second chromosome is X or Y."""
    rng = np.random.default_rng(seed)

    def founders(loci, count):
        base = rng.integers(0, 4, (loci, SIZE))
        varying = np.zeros((loci, SIZE), bool)
        varying[:, OVERLAP + 50 : -50 : 60] = True
        kinds = [np.where(varying & (rng.random(base.shape) < 0.3), (base + 1) % 4, base) for _ in range(12)]
        return [[_text(kinds[rng.integers(12)][locus]) for locus in range(loci)] for _ in range(count)]

    a, b, c, d, e, f, g = founders(LOCI, 7)
    people = {"father": [a, b], "mother": [c, d], "child": [a[:25] + b[25:], c], "sister": [b, d]}
    people |= {"grandchild": [c[:10] + people["child"][0][10:], e], "stranger": [f, g]}
    if sexes:
        (y,), (x1, x2, x3) = founders(4, 1), founders(12, 3)
        for name, pair in {"father": (y, x1), "mother": (x2, x3), "child": (y, x2), "sister": (x1, x3)}.items():
            people[name] += pair
    return people


def write_reads(folder, people, depth=12, seed=0):
    rng = np.random.default_rng(seed)
    folder.mkdir(exist_ok=True)
    for name, haplotypes in people.items():
        texts = ["".join(loci) for loci in haplotypes]
        starts = [
            (text, at) for text in texts for at in rng.integers(-499, len(text), depth * (len(text) + 500) // 500)
        ]
        (folder / f"{name}.fa").write_text("".join(f">r\n{text[max(0, at) : at + 500]}\n" for text, at in starts))
    return folder


def write_graph(path, haplotypes, compressed=False):
    """A node for each distinct locus, which overlaps the next. Returns the nodes' real sequences."""
    names, depths, links, spell = {}, {}, {}, squeezed if compressed else str
    for loci in haplotypes:
        texts = [locus + following[:OVERLAP] for locus, following in zip(loci, [*loci[1:], ""], strict=True)]
        for text in texts:
            names.setdefault(text, f"n{len(names)}")
            depths[text] = depths.get(text, 0) + 12
        links |= {(names[a], names[b]): len(spell(b[:OVERLAP])) for a, b in pairwise(texts)}
    lines = [f"S\t{name}\t{spell(text)}\trd:i:{depths[text]}" for text, name in names.items()]
    path.write_text("\n".join([*lines, *(f"L\t{a}\t+\t{b}\t+\t{size}M" for (a, b), size in links.items()), ""]))
    return {name: text for text, name in names.items()}


def pooled(people):
    return [*people["father"], *people["mother"], *people["child"]]
