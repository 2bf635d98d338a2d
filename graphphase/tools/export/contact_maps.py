"""Contacts on the exported scaffolds, as PretextMap, `juicer_tools pre` and cooler take them."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase._log import log
from graphphase.errors import EvidenceError
from graphphase.evidence.contacts.sums import PairSums
from graphphase.formats.files.output import atomic_name, atomic_write
from graphphase.graph.columns import Array, Strings, Table, offsets_of
from graphphase.tools.export.node_places import Drawn
from graphphase.tools.export.scaffolds import Scaffold

FILES = PAIRS, JUICER, SIZES, MATRIX = "review.pairs.gz", "review.juicer.txt.gz", "review.chrom.sizes", "review.mcool"
JUICER_LONGEST = 2**31 - 1  # its positions are Java's integers
FINEST_BINS = (
    1 << 15
)  # at least, across the assembly: as many as PretextView shows, and as stored contacts have windows
SMALLEST_BIN = 1000
COARSEST_BINS = 256  # one tile of HiGlass
HELD_CONTACTS = 1 << 21  # in memory at once; cooler merges the parts on disk
_DIGITS = 19


@inlined
def _put_number(out: Array, at: int, number: int) -> int:
    digits, rest = 1, number // 10
    while rest:
        digits, rest = digits + 1, rest // 10
    for digit in range(digits - 1, -1, -1):
        out[at + digit] = 48 + number % 10
        number //= 10
    return at + digits


@kernel(allocates=False)
def _fill_lines(letters: Array, offsets: Array, words: Array, numbers: Array, out: Array) -> int:
    at = 0
    for line in range(len(numbers)):
        for column in range(3):
            word = words[line, column]
            for i in range(offsets[word], offsets[word + 1]):
                out[at] = letters[i]
                at += 1
            if column < 2:
                at = _put_number(out, at, numbers[line, column])
    return at


def lines(texts: Strings, words: Array, numbers: Array) -> memoryview:
    """For each row: a text, a number, a text, a number and a text. `words` is lines x 3, and `numbers` lines x 2."""
    out = np.empty(int(texts.sizes[words].sum()) + _DIGITS * numbers.size, np.uint8)
    words, numbers = (np.array(values, np.int64, order="C") for values in (words, numbers))
    return out[: _fill_lines(texts.values, texts.offsets, words, numbers, out)].data


def juicer_scale(bases: int) -> int:
    """The power of two that positions are divided by."""
    return 1 << ((bases - 1) // JUICER_LONGEST).bit_length()


def resolutions(bases: int) -> list[int]:
    finest = max(SMALLEST_BIN, bases // FINEST_BINS)
    power = 10 ** (len(str(finest)) - 1)
    found = [power * max(digit for digit in (1, 2, 5) if digit * power <= finest)]
    while bases > COARSEST_BINS * found[-1]:
        found.append(2 * found[-1])
    return found


def _pairs_header(scaffolds: Sequence[Scaffold]) -> bytes:
    sizes = [f"#chromsize: {scaffold.name} {scaffold.length}" for scaffold in scaffolds]
    columns = "#columns: readID chr1 pos1 chr2 pos2 strand1 strand2"
    return "\n".join(["## pairs format v1.0", "#shape: upper triangle", *sizes, columns, ""]).encode()


def _with_pairs_written(
    out: Path, stack: ExitStack, scaffolds: Sequence[Scaffold], batches: Iterable[Drawn], figures: dict[str, Any]
) -> Iterator[Drawn]:
    """Passes the batches on, and counts them in `figures`. Strands are not kept, so all are +."""
    pairs, juicer = (stack.enter_context(atomic_write(out / name)) for name in (PAIRS, JUICER))
    pairs.write(_pairs_header(scaffolds))
    names = Strings.of([*(f"{start}\t{one.name}\t" for start in (".", "") for one in scaffolds), "\t+\t+\n"])
    # Juicer drops a contact whose ends have one fragment number.
    frame = Strings.of(["0 assembly ", " 0 0 assembly ", " 1\n"])
    for drawn in batches:
        first, second = drawn.scaffold.T
        words = np.stack([first, len(scaffolds) + second, 0 * first + 2 * len(scaffolds)], axis=1)
        pairs.write(lines(names, words, drawn.position + 1))
        juicer.write(lines(frame, np.indices(words.shape)[1], drawn.gapless // figures["juicer_scale"] + 1))
        figures["drawn"] += round(drawn.share.sum())
        figures["pairs"] += len(drawn.share)
        yield drawn
    if not figures["drawn"]:
        raise EvidenceError("no contact has both ends in the assembly", "give --contacts of this plant, or --no-maps")


def _pixels(batches: Iterable[Drawn], first_bin: Array, size: int) -> Iterator[Table]:
    sums, held = PairSums(int(first_bin[-1])), 0
    for drawn in batches:
        one, other = (first_bin[drawn.scaffold] + drawn.position // size).T
        sums.add(one, other, drawn.share)
        if (held := held + len(one)) >= HELD_CONTACTS:
            yield sums.pairs()
            sums, held = PairSums(int(first_bin[-1])), 0
    if held:
        yield sums.pairs()


def _copy_undated(source: Path, path: Path) -> None:
    """The same input must give the same bytes. Only a copy is rid of what was deleted."""
    import h5py

    with atomic_name(path) as temporary, h5py.File(source, "r+") as dated, h5py.File(temporary, "w") as copy:
        for matrix in dated["resolutions"].values():
            del matrix.attrs["creation-date"]
        dated.copy("resolutions", copy)
        copy.attrs.update(dated.attrs)


def _write_matrix(
    path: Path, scratch: Path, scaffolds: Sequence[Scaffold], batches: Iterable[Drawn], sizes: list[int]
) -> None:
    import cooler
    import pandas

    lengths = np.array([scaffold.length for scaffold in scaffolds])
    first_bin = offsets_of(-(-lengths // sizes[0]))
    scaffold = np.repeat(np.arange(len(lengths)), np.diff(first_bin))
    start = (np.arange(first_bin[-1]) - first_bin[scaffold]) * sizes[0]
    names = pandas.Categorical.from_codes(scaffold, [one.name for one in scaffolds], ordered=True)
    bins = pandas.DataFrame({"chrom": names, "start": start, "end": np.minimum(start + sizes[0], lengths[scaffold])})
    parts = (
        pandas.DataFrame({"bin1_id": part["first"], "bin2_id": part["second"], "count": part["count"]})
        for part in _pixels(batches, first_bin, sizes[0])
    )
    finest, kinds = str(scratch / "finest.cool"), {"count": np.float64}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\d+ merge epochs")  # that a buffer is passed by part of a row
        cooler.create_cooler(finest, bins, parts, dtypes=kinds, mergebuf=HELD_CONTACTS, temp_dir=str(scratch))
    log.info("writing %s", path)
    cooler.zoomify_cooler(finest, str(scratch / MATRIX), sizes, chunksize=HELD_CONTACTS, dtypes=kinds)
    _copy_undated(scratch / MATRIX, path)


def write_maps(out: Path, scratch: Path, scaffolds: Sequence[Scaffold], batches: Iterable[Drawn]) -> dict[str, Any]:
    """One pass over the contacts writes all files. Returns their figures."""
    bases = sum(contig.length for scaffold in scaffolds for contig in scaffold.contigs)
    figures: dict[str, Any] = {"drawn": 0, "pairs": 0, "juicer_scale": juicer_scale(bases), "resolutions": []}
    with ExitStack() as stack:
        batches = _with_pairs_written(out, stack, scaffolds, batches, figures)
        if find_spec("cooler"):
            figures["resolutions"] = resolutions(bases)
            _write_matrix(out / MATRIX, scratch, scaffolds, batches, figures["resolutions"])
        else:
            log.warning("%s is not written, as cooler is not installed; run `pip install 'graphphase[cooler]'`", MATRIX)
            for _ in batches:
                pass
    with atomic_write(out / SIZES) as stream:
        stream.write(f"assembly\t{-(-bases // figures['juicer_scale'])}\n".encode())
    return figures
