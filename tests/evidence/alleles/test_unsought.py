from contextlib import ExitStack
from itertools import product

import numpy as np

from graphphase.evidence.alleles.detect import MAX_ALLELES, Feed, Filters, allele_masks, detect_alleles
from graphphase.formats.alignments.regions import AlignmentSource
from graphphase.formats.sequences.reference import open_reference
from graphphase.graph.columns import Table
from tests.helpers.aligned import CONTIG, Variant, random_genome, read, write_alignments, write_reference


def test_a_sample_with_an_allele_past_the_limit_gets_no_calls_there(tmp_path):
    genome = random_genome(400)
    inserts = ["".join(letters) for letters in product("ACGT", repeat=3)]
    variant = Variant(200, genome[200], ",".join(genome[200] + insert for insert in inserts))

    def calls(genotype):
        path = write_alignments(tmp_path / "reads.bam", genome, [read(genome, [variant], [a]) for a in genotype])
        genotypes = np.int16([[genotype]])
        variants = Table({"position": [201], "alleles": [",".join(variant.alleles)], "genotype": genotypes})
        with ExitStack() as stack:
            reference = stack.enter_context(open_reference(write_reference(tmp_path / "genome.fa", genome)))
            feed = Feed(AlignmentSource(path, None, stack), {None: 0})
            found, _ = detect_alleles([feed], CONTIG, variants, allele_masks(genotypes), reference, Filters())
        return sorted(found["allele"].values.tolist())

    assert calls([0, 1, MAX_ALLELES - 1]) == [0, 1, MAX_ALLELES - 1]
    assert calls([0, 1, MAX_ALLELES]) == []
