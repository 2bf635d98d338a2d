"""Phase a graph through the API, one step at a time.

graphphase simulate -o cross
python examples/phase_step_by_step.py cross/graph.gfa cross/offspring haplotigs.fa cross/other_parent_R*.gz
"""

import sys

import graphphase as gp

gfa, offspring, fasta, *other_parent = sys.argv[1:]

graph = gp.read_gfa(gfa)
markers = gp.find_markers(graph, exclude=other_parent)
graph = graph.with_counts(gp.count_markers(markers, gp.find_samples(offspring)))
result = gp.phase(graph, ploidy=4)
haplotigs = gp.trace_haplotigs(graph, result)
gp.write_fasta(haplotigs, fasta)

print(f"{len(graph.to_igraph().connected_components())} components, {result.figures['map_cm']} cM")
for haplotig in haplotigs:
    print(haplotig.name, haplotig.length)
