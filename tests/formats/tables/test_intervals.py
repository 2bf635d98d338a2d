import pytest

from graphphase.errors import FormatError, UsageError
from graphphase.formats.tables.intervals import Gene, parse_regions, read_genes, read_lengths

GFF = "a\t.\t{}\t{}\t{}\t.\t+\t.\t{}\n".format
ANNOTATIONS = {
    "bed": "track name=x\na\t49\t90\tg2\t0\t+\na\t9\t30\tg1\n",
    "sheet": '\ufeffMy genes\r\nchrom;start;end;name\r\n"a";9;30;g1\r\n\r\na;49.0;90;g2\r\n',
    "gff": "##gff-version 3\n"
    + GFF("gene", 10, 30, "ID=g%31;Name=x")
    + GFF("mRNA", 10, 20, "ID=t;Parent=g1")
    + GFF("ncRNA_gene", 50, 90, "ID=g2")
    + "##FASTA\n>a\nACGT\n",
    "transcripts": GFF("mRNA", 10, 20, "ID=t;Parent=g1")
    + GFF("mRNA", 12, 30, "Parent=g1")
    + GFF("mRNA", 50, 90, "ID=g2"),
    "gtf": GFF("exon", 10, 12, 'gene_id "g1"; x "y";')
    + GFF("exon", 50, 90, 'x "y"; gene_id "g2";')
    + GFF("exon", 25, 30, 'gene_id "g1";'),
}


@pytest.mark.parametrize("kind", ANNOTATIONS)
def test_every_format_gives_the_same_genes(tmp_path, kind):
    (tmp_path / "genes").write_text(ANNOTATIONS[kind])
    assert read_genes(tmp_path / "genes") == {"a": [Gene(10, 30, "g1"), Gene(50, 90, "g2")]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\t1\t5\na\t9\t3\n", "line 2: 9 to 3"),
        ("a\t1\t5\na\tx\t3\n", "line 2: a position has 'x'"),
        ("a\t1\t5\na\t7\n", "line 2: the row has only 2"),
        ("a\tx\t3\tg\na\t1\t5\tg\n", "line 1: the row is not understood"),
        (">a\nACGT\n", "no row is understood"),
        (GFF("repeat", 1, 5, "ID=r"), "no gene"),
    ],
)
def test_a_faulty_annotation_is_refused(tmp_path, text, message):
    (tmp_path / "genes").write_text(text)
    with pytest.raises(FormatError, match=message):
        read_genes(tmp_path / "genes")


@pytest.mark.parametrize("text", ["a\t1000\t3\t60\t61\nb\t20\t9\t60\t61\n", 'length,chr\n"1,000",a\n20,b\n'])
def test_lengths_come_from_an_index_or_a_sheet(tmp_path, text):
    (tmp_path / "lengths").write_text(text)
    assert read_lengths(tmp_path / "lengths") == {"a": 1000, "b": 20}


def test_regions_are_merged_and_ordered():
    lengths = {"a": 9000, "HLA:01": 50}
    found = parse_regions(["HLA:01 a:1,500-2,000", "a:1-10", "a:5-7", "a:1900"], lengths)
    assert list(found.items()) == [("a", [(0, 10), (1499, 2**31 - 1)]), ("HLA:01", [(0, 2**31 - 1)])]
    for text in ("b:1-5", "a:9-5", "a:x"):
        with pytest.raises(UsageError, match="the region"):
            parse_regions([text], lengths)
