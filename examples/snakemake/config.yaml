# Paths are relative to the folder in which Snakemake runs; those in a sheet are relative to the sheet.
graph: asm.bp.r_utg.gfa
ploidy: 4

# Either of these, or both.
samples: samples.csv  # a sheet, or a folder of the offspring's reads
contacts: []          # the plant's Hi-C, Pore-C or CiFi reads: files or folders

# The rest is optional.
other_parent: []      # its reads: files or folders
parent_reads: []      # of the assembled plant, for the QV and completeness of `validate`
exclude_samples: []   # names in quotes; they are not counted
edits:                # as `phase --edits`
reference:            # of reads in CRAM
kmer_length:          # the markers' length; default: 31
phase_args: []        # further words for `phase`, such as [--selfed, --chromosomes, 12]
