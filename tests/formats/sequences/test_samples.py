import logging

import pytest

from graphphase.errors import FormatError, UsageError
from graphphase.formats.sequences.samples import find_samples


def touch(folder, names):
    for name in names.split():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("@r\nA\n+\nI\n" if "md5" not in name else "0123 file\n")


def sizes(samples):
    return [(sample.name, len(sample.paths)) for sample in samples]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("a_R1.fq.gz a_R2.fq.gz b_1.FASTQ b_2.FASTQ c.bam c.bam.bai d.cram", {"a": 2, "b": 2, "c": 1, "d": 1}),
        ("x/p_S12_L001_R1_001.fastq.gz x/p_S12_L002_R1_001.fastq.gz y/p_S3_L001_R2_001.fastq.gz", {"p": 3}),
        ("p_S1_R1_001.fq p_S1_I1_001.fq Undetermined_S0_R1_001.fq md5sum.txt p.fq.md5 ._p_R1.fq", {"p": 1}),
        ("p_R1.fq p_I1.fq line_I2.fq", {"line_I2": 1, "p": 1}),
        (" ".join(f"F1_{n}.fq.gz" for n in range(1, 61)), {f"F1_{n}": 1 for n in range(1, 61)}),
        ("F1_1.fq F1_2.fq F1_17.fq", {"F1_1": 1, "F1_2": 1, "F1_17": 1}),
        ("F1_001.fq F1_002.fq", {"F1_001": 1, "F1_002": 1}),
        ("F1_1_R1.fq F1_1_R2.fq F1_2_R1.fq F1_2_R2.fq", {"F1_1": 2, "F1_2": 2}),
        ("F1_1_1.fq F1_1_2.fq F1_2_1.fq F1_2_2.fq", {"F1_1": 2, "F1_2": 2}),
        ("a_L1_1.clean.fq a_L1_2.clean.fq a_L2_1.clean.fq a_L2_2.clean.fq", {"a.clean": 4}),
        ("a_L001_R1.fq a_L001_R2.fq a_L002_001.fq b_001.fq", {"a": 3, "b_001": 1}),
        ("x_L1.fq x_L2.fq x_L30.fq y_R1.fq y_R9.fq", {"x_L1": 1, "x_L2": 1, "x_L30": 1, "y_R1": 1, "y_R9": 1}),
        ("a/fq/reads_1.fq a/fq/reads_2.fq b/fq/R1.fq b/fq/R2.fq", {"a": 2, "b": 2}),
    ],
)
def test_a_folder_is_grouped_by_name(tmp_path, names, expected):
    touch(tmp_path, names)
    assert sizes(find_samples(tmp_path)) == list(expected.items())


def test_files_are_grouped_once_each_and_printed(tmp_path, caplog):
    touch(tmp_path, "a_R1.fq a_R2.fq md5.txt b.reads")
    (tmp_path / "link.fq").symlink_to(tmp_path / "a_R1.fq")
    with caplog.at_level(logging.INFO, "graphphase"):
        assert sizes(find_samples(sorted(tmp_path.iterdir()))) == [("a", 2), ("b", 1)]
    assert "a: a_R1.fq, a_R2.fq" in caplog.text and "md5.txt" in caplog.text and "link.fq" in caplog.text


def test_a_name_picks_a_sample_or_names_plain_files(tmp_path):
    touch(tmp_path, "a_R1.fq a_R2.fq b.fq")
    assert sizes(find_samples(tmp_path, name="b")) == [("b", 1)]
    assert sizes(find_samples(sorted(tmp_path.glob("a*")), name="plant")) == [("plant", 2)]
    with pytest.raises(UsageError, match=r"no sample 'c'.*a, b"):
        find_samples(tmp_path, name="c")


@pytest.mark.parametrize(
    "text",
    [
        "sample\tpath\nz\tr/1.fq\n007\tr/3.fq\nz\tr/2.fq\n",
        "\ufeffMy cross\r\n\r\nSample;Colour;First;Second\r\nz;red;r/1.fq;r\\2.fq\r\n007;;r/3.fq;\r\n;;;\r\n",
        'fastq,sample\n"r/1.fq;r/2.fq",z\nr/3.fq,007',
    ],
)
def test_a_sheet_lists_paths_relative_to_itself(tmp_path, text):
    touch(tmp_path, "r/1.fq r/2.fq r/3.fq")
    (tmp_path / "sheet.csv").write_bytes(text.encode())
    found = [(sample.name, sample.paths) for sample in find_samples(tmp_path / "sheet.csv")]
    assert found == [("z", (tmp_path / "r/1.fq", tmp_path / "r/2.fq")), ("007", (tmp_path / "r/3.fq",))]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,1.fq\nb,gone.fq", "line 3: no such file"),
        ("a,1.fq\nb,1.fq", "line 3: .* before that for 'a'"),
        ("a,1.fq\nb,", "line 3: sample 'b' has no file"),
        (",1.fq", "line 2: the row has no sample"),
        ("", "lists no files"),
    ],
)
def test_a_faulty_sheet_is_refused_with_its_line(tmp_path, rows, message):
    touch(tmp_path, "1.fq")
    (tmp_path / "sheet.csv").write_text(f"sample,path\n{rows}\n")
    with pytest.raises(FormatError, match=message):
        find_samples(tmp_path / "sheet.csv")


def test_missing_reads_are_named(tmp_path):
    with pytest.raises(FormatError, match="no files of reads"):
        find_samples(tmp_path)
    with pytest.raises(FormatError, match=r"gone\.fq: no such file"):
        find_samples({"a": tmp_path / "gone.fq"})


def test_samples_of_one_pattern_share_a_line_and_the_odd_ones_are_listed(tmp_path, caplog):
    touch(tmp_path, " ".join(f"p{n}_R{mate}.fq" for n in range(1, 31) for mate in (1, 2) if (n, mate) != (7, 2)))
    with caplog.at_level(logging.INFO, "graphphase"):
        find_samples(tmp_path)
    lines = ["30 samples:", "  p1: p1_R1.fq, p1_R2.fq", "  and likewise 28 more, p2 to p30", "  p7: p7_R1.fq"]
    assert caplog.messages == ["\n".join(lines)]


def test_an_earlier_runs_sequences_are_not_samples(tmp_path):
    (tmp_path / "out").mkdir()
    touch(tmp_path, "a.fq scaffolds.fa out/phased.gfa out/haplotigs.fa out/scaffolds.fa out/unplaced.fa")
    assert sizes(find_samples(tmp_path)) == [("a", 1), ("scaffolds", 1)]
