"""Phased VCFs spelled inline, and the tables that are made from them."""

import csv


def phased_vcf(path, records, samples="s", keys="GT:PS", lengths=None):
    """Each record is `[CONTIG:]POS [REF>ALT] CALL...`; the contig is `a` and the alleles `A>C` unless given."""
    lines = ["##fileformat=VCFv4.2", *(f"##contig=<ID={c},length={n}>" for c, n in (lengths or {}).items())]
    lines.append("\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *samples.split()]))
    for record in records:
        place, *calls = record.split()
        contig, _, position = place.rpartition(":")
        ref, alt = (calls.pop(0) if ">" in calls[0] else "A>C").split(">", 1)
        lines.append("\t".join([contig or "a", position, ".", ref, alt, ".", ".", ".", keys, *calls]))
    path.write_text("\n".join(lines) + "\n")
    return path


def rows_of(path):
    """Without the header, as lists of cells."""
    return [row for row in csv.reader(path.read_text().splitlines(), delimiter="\t") if row[0][0] != "#"]
