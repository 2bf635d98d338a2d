"""Assemblies as assemblers write them: a file per haplotype, or under their own names."""

import json

import pytest

from graphphase.cli.main import main
from graphphase.errors import GraphphaseError
from graphphase.formats.sequences.haplotig_fasta import spool_assembly
from graphphase.tools.validate.command import validate_files
from graphphase.tools.variants.command import variants_files
from tests.tools.variants.test_variants import calls, dna, with_snps, write

B = dna(20_000, 2)


def files(folder, layout):
    """`layout` is like `a.fa:x,y b.fa:z`."""
    paths = []
    for word in layout.split():
        name, _, records = word.partition(":")
        paths.append(folder / name)
        paths[-1].write_text("".join(f">{record}\nACGT\n" for record in records.split(",") if record))
    return paths


@pytest.mark.parametrize(
    ("layout", "haplotypes"),
    [
        ("a.hic.hap2.p_ctg.fa:h1tg1 a.hic.hap1.p_ctg.fa:h1tg1 a.hic.hap10.p_ctg.fa:h1tg1", [2, 1, 10]),
        ("b.fa:h1tg1 a.fa:h1tg1,h1tg2", [1, 2, 2]),
        ("b.fa:h2tg1 a.fa:h1tg1", [2, 1]),
        ("hap1.fa:h1tg1,h2tg7 hap2.fa:h2tg1", [1, 1, 2]),
        ("x.fa:contig_1,contig_2 y.fa:contig_1 unplaced.fa:contig_9", [1, 1, 2]),
        ("kid_mat.fa:chr1 kid_pat.fa:chr1", [2, 1]),
        ("chr1.fa:s#1#chr1,s#2#chr1 chr2.fa:s#2#chr2", [1, 2, 2]),
        ("a.haplotype1.fasta:mat-0000001 a.haplotype2.fasta:pat-0000002 a.unassigned.fasta:", [1, 2]),
        ("a.fa:mat-0000001,pat-0000002,unassigned-0000003", [2, 1]),
        ("a.fa:maternal_compress-0000001,paternal_compress-0000002", [2, 1]),
        ("a.fa:HG004-0000001,HG003-0000002,unassigned-0000003", [2, 1]),
        ("a.fa:bug-hap2-0000001,bug-hap1-0000002", [2, 1]),
        ("a.fa:LG1_1,LG1_2,scaffold_3", [1, 2]),
    ],
)
def test_each_record_gets_its_haplotype(layout, haplotypes, tmp_path):
    assembly = spool_assembly(files(tmp_path, layout), tmp_path / "spool")
    assert [piece.haplotype + 1 for piece in assembly.pieces] == haplotypes


def test_pieces_are_joined_by_their_numbers_and_contigs_not_at_all(tmp_path):
    assembly = spool_assembly(files(tmp_path, "a.fa:s#1#chr1.1,s#1#chr1.10,s#1#chr1.2"), tmp_path / "spool")
    assert [assembly.pieces[at].name[9:] for at in assembly.scaffolds()["chr1", 0]] == ["1", "2", "10"]
    assembly = spool_assembly(files(tmp_path, "x.fa:contig_1,contig_2 y.fa:contig_2"), tmp_path / "spool")
    assert list(assembly.scaffolds()) == [("contig_1", 0), ("contig_2", 0), ("contig_2", 1)]


@pytest.mark.parametrize("names", ["contig_1,contig_2", "contig-0000001", "x_1,x_2,x_13"])
def test_serial_numbers_are_no_haplotypes(names, tmp_path):
    with pytest.raises(GraphphaseError, match="tells no haplotype"):
        spool_assembly(files(tmp_path, f"a.fa:{names}"), tmp_path / "spool")


@pytest.mark.parametrize("command", [validate_files, variants_files])
def test_repeated_names_and_files_are_named(command, tmp_path):
    with pytest.raises(GraphphaseError, match=r"4 records are named 'h1tg1'.*a file for each"):
        command(files(tmp_path, "a.fa:h1tg1,h1tg1,h1tg1,h1tg1"), tmp_path / "out")
    with pytest.raises(GraphphaseError, match=r"a\.fa is given twice"):
        command(files(tmp_path, "a.fa:x a.fa:x"), tmp_path / "out")
    with pytest.raises(GraphphaseError, match="is a folder"):
        command([*files(tmp_path, "a.fa:x"), tmp_path], tmp_path / "out")


def test_both_commands_take_a_file_per_haplotype(tmp_path):
    texts = {n: with_snps(B, 1000 * n) + "A" * n for n in (3, 1, 4, 2)}
    paths = [str(write(tmp_path / f"hap{n}.fa", {"h1tg000001l": text})) for n, text in texts.items()]
    assert main(["validate", *paths, "-q", "-o", str(tmp_path / "v")]) == 0
    rows = json.loads((tmp_path / "v" / "summary.json").read_text())["haplotypes"]
    assert [(row["haplotype"], row["bases"]) for row in rows] == [(str(n), len(B) + n) for n in (1, 2, 3, 4)]
    reference = write(tmp_path / "ref.fa", {"chr1": B})
    assert main(["variants", *paths, "-r", str(reference), "-q", "-o", str(tmp_path / "out")]) == 0
    assert [call[9][:7] for call in calls(tmp_path / "out")] == ["1|0|0|0", "0|1|0|0", "0|0|1|0", "0|0|0|1"]


def test_verkkos_trio_is_called_father_first_and_unassigned_records_are_counted(tmp_path):
    records = {"mat-0000001": with_snps(B, 700), "pat-0000002": B, "unassigned-0000003": with_snps(B, 900)[:5000]}
    reference = write(tmp_path / "ref.fa", {"chr1": B})
    summary = variants_files(write(tmp_path / "a.fa", records), tmp_path / "out", reference=reference)
    assert [(call[1], call[9][:3]) for call in calls(tmp_path / "out")] == [("701", "0|1")]
    assert summary["unassigned"] == {"records": 1, "bases": 5000} and "unassigned-0000003" in summary["warnings"][0]
