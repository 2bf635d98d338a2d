"""FASTA and FASTQ: reads, references and assemblies."""
