"""Reading the columns of a marker graph. Its pairs are scored from these alone."""

from __future__ import annotations

import numpy as np

from graphphase.graph.columns import Array
from graphphase.graph.variants.variant_graph import VariantGraph


class MarkerColumns(VariantGraph):
    """The base of `MarkerGraph`, which describes the columns."""

    @property
    def parents(self) -> list[str]:
        return self.tables["parents"]["name"].tolist()

    @property
    def ploidies(self) -> list[int]:
        return self.tables["parents"]["ploidy"].tolist()

    @property
    def progeny_ploidy(self) -> int:
        return sum(self.ploidies) // max(1, len(self.ploidies))

    @property
    def evidence(self) -> Array:
        """`reads` or `likelihoods`. It may be mapped from disk, so take it in parts."""
        return self.nodes["reads" if "reads" in self.nodes else "likelihoods"]

    def by_contig(self) -> list[Array]:
        """Each contig's nodes, in the order of their positions."""
        contig, position = (self.variants[name][self.nodes["site"]] for name in ("contig", "position"))
        order = np.lexsort((position, contig))
        return np.split(order, np.searchsorted(contig[order], np.arange(1, len(self.tables["contigs"]))))
