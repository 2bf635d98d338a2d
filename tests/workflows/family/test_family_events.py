"""A family on one chromosome of 120 kb, whose haplotypes differ by substitutions alone, so that positions agree."""

import logging

import numpy as np
import pytest

from graphphase.graph.pedigree import Pedigree
from graphphase.workflows.family.events import CROSSOVER_COLUMNS, DE_NOVO_COLUMNS, family_events

SIZE, BASES = 120_000, np.frombuffer(b"ACGT", np.uint8)
CUT, SIBLINGS_CUT, OWN_CUT, SPELLED, SMOOTHED = 40_000, 80_000, 60_000, 20_000, 50_000
PATERNAL, MATERNAL = "child#1#chr01.1", "child#2#chr01.1"
PEDIGREE = Pedigree.of(
    {"father": ("grandfather", None), "grandchild": (None, "child")}
    | dict.fromkeys(("child", "sister", "brother"), ("father", "mother"))
)


def changed(codes, places):
    codes = codes.copy()
    codes[places] = (codes[places] + 1) % 4
    return codes


def joined(one, other, cut):
    return np.concatenate([one[:cut], other[cut:]])


def people():
    rng = np.random.default_rng(1)
    base, sites = rng.integers(0, 4, SIZE), np.arange(150, SIZE, 200)
    f1, f2, m1, m2, x, y = (changed(base, sites[rng.random(len(sites)) < 0.4]) for _ in range(6))
    child = changed(joined(f1, f2, CUT), SPELLED), changed(m1, SMOOTHED)
    return {
        "grandfather": (f1, x),
        "father": (f1, f2),
        "mother": (m1, m2),
        "child": child,
        "sister": (joined(f1, f2, SIBLINGS_CUT), m2),
        "brother": (f2, m1),
        "grandchild": (joined(*child, OWN_CUT), y),
    }


PEOPLE = people()
HAPLOTIGS = {PATERNAL: BASES[PEOPLE["child"][0]], MATERNAL: BASES[PEOPLE["mother"][0]]}


def write(path, records):
    path.write_bytes(b"".join(b">r\n" + BASES[codes].tobytes() + b"\n" for codes in records))
    return [path]


def sequenced(haplotypes, length, depth=12, error=0.001):
    rng = np.random.default_rng([length, *map(np.sum, haplotypes)])
    for codes in haplotypes:
        for start in range(-length + 100, len(codes) - 100, length // depth):
            read = codes[max(start, 0) : start + length]
            read = changed(read, rng.random(len(read)) < error)
            yield read if rng.random() < 0.5 else 3 - read[::-1]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("family")
    return {
        (name, kind): write(folder / f"{name}.{kind}.fa", pair if kind == "assembly" else sequenced(pair, length))
        for name, pair in PEOPLE.items()
        for kind, length in (("long", 8000), ("short", 250), ("assembly", 0))
    }


def run(files, haplotigs=HAPLOTIGS, assembled=(), threads=1, **kinds):
    reads = {name: files[name, kind] for name, kind in kinds.items()}
    assemblies = {name: files[name, "assembly"] for name in assembled}
    tables = family_events(haplotigs, "child", PEDIGREE, reads, assemblies=assemblies, threads=threads)
    assert (tuple(tables["crossovers"]), tuple(tables["de_novo"])) == (CROSSOVER_COLUMNS, DE_NOVO_COLUMNS)
    return [list(zip(*tables[name].values(), strict=True)) for name in ("crossovers", "de_novo")]


def told(crossovers):
    """Each row with the true cut in its interval in place of that."""
    cuts = (CUT, SIBLINGS_CUT, OWN_CUT)
    return [
        (*row[:2], *(cut for cut in cuts if row[3] < cut <= row[4] < row[3] + 8000), *row[5:]) for row in crossovers
    ]


def letter(side, place):
    return "ACGT"[PEOPLE["child"][side][place]]


def test_long_reads_show_both_meioses_and_both_kinds_of_new_allele(files):
    kinds = dict.fromkeys(("child", "father", "mother", "grandchild"), "long")
    crossovers, new = run(files, **kinds)
    assert told(crossovers) == [
        ("child", "father", CUT, "reads", None),
        ("grandchild", "child", OWN_CUT, "grandchild", None),
    ]
    assert [(*row[:3], *row[4:]) for row in new] == [
        (PATERNAL, SPELLED, letter(0, SPELLED), "yes", 1, "haplotig", "father,mother"),
        (MATERNAL, SMOOTHED, letter(1, SMOOTHED), "no", 2, "reads", "father,mother"),
    ]
    assert all(9 <= row[3] <= 13 for row in new)
    assert run(files, threads=3, **kinds) == [crossovers, new]


def test_a_short_read_trio_shows_no_crossover_and_no_haplotype(files):
    crossovers, new = run(files, child="short", father="short", mother="short")
    assert not crossovers
    assert [(row[1], row[4]) for row in new] == [(SPELLED, None), (SMOOTHED, None)]
    assert new[1][5] is None


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ({"assembled": ["father"]}, [("child", "father", CUT, "assembly", None)]),
        ({"grandfather": "short"}, [("child", "father", CUT, "grandparent", None)]),
        ({"sister": "short"}, [("child", "father", cut, "sibling", "sister") for cut in (CUT, SIBLINGS_CUT)]),
        (
            {"sister": "short", "brother": "short"},
            [("child", "father", CUT, "sibling", None), ("sister", "father", SIBLINGS_CUT, "sibling", None)],
        ),
    ],
)
def test_each_source_of_a_parents_phase(files, more, expected):
    assert told(run(files, child="short", father="short", mother="short", **more)[0]) == expected


def test_a_parent_may_be_known_by_an_assembly_alone(files):
    crossovers, new = run(files, assembled=["father"], child="long", mother="short")
    assert told(crossovers) == [("child", "father", CUT, "assembly", None)]
    assert [row[1] for row in new] == [SPELLED, SMOOTHED]


def test_without_the_childs_reads_only_spelled_alleles_are_seen(files):
    crossovers, new = run(files, father="long", mother="long")
    assert told(crossovers) == [("child", "father", CUT, "reads", None)]
    assert [(row[1], row[3]) for row in new] == [(SPELLED, None)]


def test_a_missing_parents_alleles_are_not_new(files):
    assert [(row[1], row[7]) for row in run(files, child="long", mother="long")[1]] == [(SMOOTHED, "mother")]


def test_reads_move_a_new_allele_that_was_walked_into_the_wrong_haplotig(files):
    haplotigs = HAPLOTIGS | {PATERNAL: BASES[changed(PEOPLE["child"][0], SMOOTHED)]}
    new = run(files, haplotigs, child="long", father="long", mother="long")[1]
    assert [row[:2] for row in new] == [(PATERNAL, SPELLED), (MATERNAL, SMOOTHED)]


def test_a_haplotig_that_strays_onto_the_untransmitted_haplotype_makes_no_crossovers(files):
    m1, m2 = PEOPLE["mother"]
    haplotigs = HAPLOTIGS | {MATERNAL: BASES[joined(joined(m1, m2, 30_000), m1, 70_000)]}
    crossovers, _ = run(files, haplotigs, child="long", father="long", mother="long")
    assert told(crossovers) == [("child", "father", CUT, "reads", None)]


def test_a_sons_x_and_y_are_no_events(tmp_path):
    rng = np.random.default_rng(2)
    (x1, x2), y = PEOPLE["mother"], rng.integers(0, 4, 30_000)
    autosome = rng.integers(0, 4, 200_000)
    genomes = {"child": (x1, y), "father": (PEOPLE["father"][0], y), "mother": (x1, x2)}
    files = {
        (name, "long"): write(tmp_path / f"{name}.fa", sequenced((*own, autosome, autosome), 8000))
        for name, own in genomes.items()
    }
    haplotigs = {"child#1#chr03.1": y, "child#2#chr02.1": x1, PATERNAL: autosome, MATERNAL: autosome}
    haplotigs = {name: BASES[codes] for name, codes in haplotigs.items()}
    assert run(files, haplotigs, **dict.fromkeys(genomes, "long")) == [[], []]


def test_errors_that_coincide_in_noisy_reads_are_not_new_alleles(files, tmp_path):
    noisy = {("child", "noisy"): write(tmp_path / "noisy.fa", sequenced(PEOPLE["child"], 8000, 15, error=0.02))}
    new = run(files | noisy, child="noisy", father="long", mother="long")[1]
    assert {SPELLED} <= {row[1] for row in new} <= {SPELLED, SMOOTHED}


def test_a_parent_with_too_few_reads_is_named(files, tmp_path, caplog):
    few = {("father", "few"): write(tmp_path / "few.fa", sequenced(PEOPLE["father"], 8000, depth=1))}
    with caplog.at_level(logging.WARNING, "graphphase"):
        new = run(files | few, child="long", father="few", mother="long")[1]
    assert "'father' has too few reads" in caplog.text
    assert [row[1] for row in new] == [SMOOTHED]


@pytest.mark.parametrize("haplotigs", [{}, {PATERNAL: BASES[:3]}, {MATERNAL: np.full(500, ord("N"), np.uint8)}])
def test_no_sequence_gives_empty_tables(files, haplotigs):
    assert run(files, haplotigs, child="long", father="long", mother="long", grandchild="long") == [[], []]
