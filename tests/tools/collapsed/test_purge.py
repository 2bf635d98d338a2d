import random

import pytest

from graphphase.cli.main import main
from graphphase.errors import EvidenceError, FormatError, GraphphaseError, UsageError
from graphphase.tools.collapsed.purge import purge_files
from tests.helpers.aligned import random_genome, turned

LONG = random_genome(20_000)
HEADER = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"


def changed(text, share, seed=1):
    places = set(random.Random(seed).sample(range(len(text)), round(share * len(text))))
    return "".join(turned(base) if at in places else base for at, base in enumerate(text))


def purge(folder, contigs, **options):
    (folder / "in.fa").write_text("".join(f">{name}\n{text}\n" for name, text in contigs.items()))
    purge_files(folder / "in.fa", folder / "out", **{"threads": 1} | options)
    rows = [line.split("\t") for line in (folder / "out/removed.tsv").read_text().splitlines()[1:]]
    return {row[0]: row[2:] for row in rows}


def records(path):
    return {part.split("\n")[0]: "".join(part.split("\n")[1:]) for part in path.read_text().split(">")[1:]}


@pytest.mark.parametrize("threads", [1, 3])
def test_removes_by_identity_and_coverage_and_loses_nothing(tmp_path, threads):
    contigs = {
        "near some words": turned(changed(LONG[1000:4000], 0.12)).lower(),
        "long": LONG,
        "far": changed(LONG[5000:8000], 0.18),
        "mostly": LONG[9000:11_700] + random_genome(300, 1),
        "partly": LONG[13_000:15_400] + random_genome(600, 2),
        "gapped": LONG[16_000:17_000] + "N" * 1000 + LONG[18_000:19_000],
        "empty": "N" * 500,
    }
    found = purge(tmp_path, contigs, threads=threads)
    assert list(found) == ["near", "mostly", "gapped"]
    target, start, end, strand, identity, _ = found["near"]
    assert (target, strand) == ("long", "-")
    assert [int(start), int(end), 1000 * float(identity)] == pytest.approx([1001, 4000, 880], abs=20)
    kept, removed = records(tmp_path / "out/purged.fa"), records(tmp_path / "out/removed.fa")
    assert list(kept) == ["long", "far", "partly", "empty"]
    assert kept | removed == contigs


def test_one_of_equal_contigs_stays(tmp_path):
    found = purge(tmp_path, {"a": LONG, "b": turned(LONG), "c": LONG, "d": LONG, "e": LONG})
    assert {name: row[0] for name, row in found.items()} == dict.fromkeys("bcde", "a")


def test_a_removed_contig_covers_nothing(tmp_path):
    tail = random_genome(1000, 1)
    assert list(purge(tmp_path, {"a": LONG, "b": LONG[-9000:] + tail, "c": tail})) == ["b"]


@pytest.mark.parametrize("starts", [(0, 4000, 8000, 12_000), (3000, 2000, 1000, 0), (0, 0, 0, 0)])
def test_scattered_repeats_are_not_redundant(tmp_path, starts):
    assert not purge(tmp_path, {"long": LONG, "mosaic": "".join(LONG[at : at + 1000] for at in starts)})


def test_repeats_in_other_contigs_are_not_redundant(tmp_path):
    parts = [random_genome(1000, seed) for seed in (1, 2, 3)]
    hosts = {f"host{at}": LONG[at * 5000 : at * 5000 + 5000] + part + parts[0] for at, part in enumerate(parts)}
    assert not purge(tmp_path, hosts | {"mosaic": "".join(parts[1:]), "repeat": parts[0]})


@pytest.mark.parametrize(
    "names",
    [
        "s#1#a s#2#a s#2#b",
        "s#mat#a s#pat#a s#pat#b",
        "h1tg000001l h2tg000001l h2tg000002l",
        "chr1_1 chr1_2 chr2_2",
        "chr1_hap1 chr1_hap2 ctg7_hap2",
        "hap1_a hap2_a hap2_b",
    ],
)
def test_haplotypes_never_replace_each_other(tmp_path, names):
    names = names.split()
    contigs = dict(zip(names, (LONG, LONG[:9000], LONG[:3000]), strict=True)) | {"u1": LONG[:900], "u2": LONG[:800]}
    assert {name: row[0] for name, row in purge(tmp_path, contigs).items()} == {names[2]: names[1]}


@pytest.mark.parametrize("holder", ["long", "short"])
def test_known_variants_are_no_differences(tmp_path, holder):
    contigs = {"long": LONG[:4001], "short": turned(other := changed(LONG[:3000], 0.08))}
    places = [at if holder == "long" else 2999 - at for at in range(3000) if other[at] != LONG[at]]
    lines = [f"{holder}\t{at + 1}\t.\t{contigs[holder][at]}\t{turned(contigs[holder][at])}\t.\t.\t.\n" for at in places]
    (vcf := tmp_path / "in.vcf").write_text(HEADER + "".join(lines))
    assert not purge(tmp_path, contigs, min_identity=0.95)
    assert float(purge(tmp_path, contigs, min_identity=0.95, vcf=vcf)["short"][4]) > 0.99
    with pytest.raises(EvidenceError, match="another assembly: REF differs"):
        purge(tmp_path, {name: random_genome(5000, 5) for name in contigs}, vcf=vcf)


def test_bad_input_is_refused(tmp_path):
    with pytest.raises(UsageError, match="give a share"):
        purge(tmp_path, {"a": LONG}, min_identity=85)
    with pytest.raises(FormatError, match="two records are named 'a'"):
        purge(tmp_path, {"a 1": LONG, "a 2": LONG})
    purge(tmp_path, {"a": LONG})
    with pytest.raises(GraphphaseError, match="would overwrite"):
        purge_files(tmp_path / "out/purged.fa", tmp_path / "out")
    assert main(["purge", str(tmp_path / "out/purged.fa"), "-o", str(tmp_path / "again"), "-q"]) == 0
