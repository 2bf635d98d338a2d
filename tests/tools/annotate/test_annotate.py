import gzip
import json
import re
import shutil
import subprocess

import numpy as np
import pytest

from graphphase.cli.main import main
from graphphase.evidence.assemblies import aligner

OTHER = str.maketrans("ACGT", "TGCA")


def random_bases(seed, length):
    return "".join(np.random.default_rng(seed).choice(list("ACGT"), length))


def substituted(text, places):
    letters = list(text)
    for at in places:
        letters[at] = letters[at].translate(OTHER)
    return "".join(letters)


def turned(text):
    return text.translate(OTHER)[::-1]


PAT = random_bases(1, 20_000) + "GCACACACACAT" + random_bases(2, 99_988)
MAT = substituted(PAT, range(250, 90_000, 500))  # the last quarter is homozygous
NODES = {
    "p1": (PAT[:50_000], "1", "2"),
    "p2": (turned(PAT[40_000:91_000]), "1,4", "1"),
    "m": (MAT[:91_000], "2", "1"),
    "both": (PAT[90_000:], "1,2", "2"),
    "kept": (substituted(PAT[:30_000], range(100, 30_000, 300)), "3", "0"),
    "new": (substituted(PAT[60_000:70_000], [5000]), "1", "0"),
    "unknown": (random_bases(3, 2000), ".", "."),
}


def fasta(path, records):
    text = "".join(f">{name} remark\n{letters}\n" for name, letters in records.items()).encode()
    path.write_bytes(gzip.compress(text) if path.suffix == ".gz" else text)
    return str(path)


def write_folder(folder, spell=str, columns=3):
    folder.mkdir(exist_ok=True)
    (folder / "phased.gfa").write_text("".join(f"S\t{name}\t{spell(node[0])}\n" for name, node in NODES.items()))
    rows = [("node", "haplotypes", "transmissions"), *((name, *node[1:]) for name, node in NODES.items())]
    (folder / "nodes.tsv").write_text("".join("\t".join(row[:columns]) + "\n" for row in rows))


def annotate(tmp, *assemblies, flags=(), out="out"):
    if not (tmp / "family").exists():
        write_folder(tmp / "family")
    paths = [fasta(tmp / f"{n}.fa{'.gz' * n}", records) for n, records in enumerate(assemblies)]
    return main(["annotate", str(tmp / "family"), *paths, "-o", str(tmp / out), "-t", "1", *flags])


def rows(tmp, name):
    return [line.split("\t") for line in (tmp / "out" / name).read_text().splitlines() if line[0] != "#"]


def regions(tmp, name):
    return [(contig, int(start), int(end), origin) for contig, start, end, origin in rows(tmp, f"{name}.bed")]


def summary(tmp):
    return json.loads((tmp / "out" / "summary.json").read_text())


def test_a_right_assembly_is_confirmed_with_its_parents(tmp_path):
    assert annotate(tmp_path, {"a": PAT, "b": MAT}) == 0
    assert regions(tmp_path, "one_transmission") == [("a", 50_000, 90_000, "paternal"), ("b", 0, 90_000, "maternal")]
    assert regions(tmp_path, "two_transmissions") == [
        ("a", 0, 50_000, "paternal"),
        ("a", 90_000, 91_000, "paternal"),
        ("a", 91_000, 120_000, "both"),
        ("b", 90_000, 91_000, "maternal"),
        ("b", 91_000, 120_000, "both"),
    ]
    assert not rows(tmp_path, "differences.vcf") and not summary(tmp_path)["warnings"]
    assert summary(tmp_path)["confirmed_share"] == 1 and summary(tmp_path)["nodes"]["not_transmitted"] == 1
    assert (tmp_path / "out" / "ideogram.png").read_bytes().startswith(b"\x89PNG")
    assert len(list((tmp_path / "out").glob("[!.]*"))) == 5


@pytest.mark.parametrize("core", [200_000, 15_000])
def test_each_difference_is_reported_once(tmp_path, monkeypatch, core):
    monkeypatch.setattr(aligner, "CORE", core)
    faulty = substituted(PAT, [45_000, 100_000])  # where two nodes overlap, and in a homozygous one
    faulty = faulty[:20_007] + faulty[20_009:70_000] + random_bases(4, 3000) + faulty[70_000:]
    assert annotate(tmp_path, {"a": faulty}, {"b": turned(MAT[:30_000] + MAT[30_400:])}) == 0
    found = rows(tmp_path, "differences.vcf")
    assert [(row[0], len(row[4]) - len(row[3])) for row in found] == [
        *(("a", 2), ("a", 0), ("a", -3000), ("a", 0)),
        ("b", 400),
    ]
    assert found[0][1:5] == ["20001", ".", "G", "GCA"] and found[1][1] == "44999"
    assert found[4][7] == "SVTYPE=INS;SVLEN=400;NODE=m;ORIGIN=maternal;TRANSMISSIONS=1"
    assert not any(c == "a" and a <= 44_998 < b for c, a, b, _ in regions(tmp_path, "two_transmissions"))
    assert summary(tmp_path)["differences"] == {"snvs": 2, "indels": 1, "structural": 2}
    if shutil.which("bcftools"):
        reference = fasta(tmp_path / "all.fa", {"a": faulty, "b": turned(MAT[:30_000] + MAT[30_400:])})
        command = ["bcftools", "norm", "-f", reference, tmp_path / "out" / "differences.vcf"]
        normal = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        assert [line.split("\t") for line in normal.splitlines() if line[0] != "#"] == found


@pytest.mark.parametrize(("start", "end"), [(30_000, 38_000), (700, 3000)])
def test_an_inversion_is_reported(tmp_path, start, end):
    assert annotate(tmp_path, {"a": PAT, "b": MAT[:start] + turned(MAT[start:end]) + MAT[end:]}) == 0
    ((contig, position, _, _, allele, _, _, info),) = rows(tmp_path, "differences.vcf")
    assert (contig, allele) == ("b", "<INV>") and abs(int(position) - start) < 20
    assert abs(int(re.search(r"END=(\d+)", info)[1]) - end) < 20


@pytest.mark.parametrize(
    "assembly",
    [{"a": PAT}, {"a": PAT, "b": MAT[:35_000], "c": MAT[35_000:]}, {"a": PAT, "b": MAT[:9000] + "N" * 99 + MAT[9200:]}],
    ids=["one haplotype", "broken contig", "gap"],
)
def test_what_the_assembly_lacks_is_no_difference(tmp_path, assembly):
    assert annotate(tmp_path, assembly) == 0
    assert not rows(tmp_path, "differences.vcf") and not summary(tmp_path)["warnings"]
    assert ("a", 50_000, 90_000, "paternal") in regions(tmp_path, "one_transmission")
    assert summary(tmp_path)["confirmed_share"] > 0.99


def test_a_node_that_fits_two_places_confirms_neither(tmp_path):
    assert annotate(tmp_path, {"a": PAT, "b": MAT, "copy": MAT}) == 0
    assert {region[0] for region in regions(tmp_path, "one_transmission")} == {"a"}


def test_files_may_share_names_and_counts_give_one_transmission(tmp_path):
    write_folder(tmp_path / "family", columns=2)
    assert annotate(tmp_path, {"chr1": PAT}, {"chr1": MAT}, flags=["-t", "2"]) == 0
    assert {region[0] for region in regions(tmp_path, "one_transmission")} == {"1#chr1", "2#chr1"}
    assert not regions(tmp_path, "two_transmissions")


def test_a_compressed_graph_needs_its_real_sequences(tmp_path, capsys):
    write_folder(tmp_path / "family", lambda text: re.sub(r"(.)\1+", r"\1", text))
    assert annotate(tmp_path, {"a": PAT, "b": MAT}) == 1
    assert "homopolymer-compressed; give the real unitigs with --sequences" in capsys.readouterr().err
    unitigs = fasta(tmp_path / "unitigs.fa", {name: node[0].lower() for name, node in NODES.items()})
    assert annotate(tmp_path, {"a": PAT, "b": MAT}, flags=["--sequences", unitigs]) == 0
    assert summary(tmp_path)["confirmed_share"] == 1


def test_another_individual_is_warned_of_and_another_species_refused(tmp_path, capsys):
    assert annotate(tmp_path, {"a": PAT, "b": substituted(MAT, range(400, 120_000, 1100))}) == 0
    assert "probably not this child's" in summary(tmp_path)["warnings"][0]
    assert annotate(tmp_path, {"a": random_bases(9, 100_000)}) == 1
    assert "not of another species" in capsys.readouterr().err


def test_bad_input_gets_a_message(tmp_path, capsys):
    def refused(words, *assemblies, **options):
        return annotate(tmp_path, *assemblies, **options) == 1 and words in capsys.readouterr().err

    assert refused("holds no sequence", {"a": ""})
    assert refused("2 records are named 'a'", {"a 1": PAT, "a 2": MAT})
    assert refused("would be lost", {"a": PAT}, out="family")
    for row, words in (("p1\tx", "line 2: 'x' is no list"), ("u\t1", "'u' is not in"), ("p1\t3", "has no node")):
        (tmp_path / "family" / "nodes.tsv").write_text(f"node\thaplotypes\n{row}\n")
        assert refused(words, {"a": PAT})
    (tmp_path / "family" / "summary.json").write_text('{"command": "phase"}')
    assert refused("`phase` wrote this folder", {"a": PAT})
    (tmp_path / "family" / "phased.gfa").unlink()
    assert refused("there is no phased.gfa", {"a": PAT})
