"""Opening any input: compression is told by content, a pipe is as good as a file, and one cut short is refused."""

from __future__ import annotations

import codecs
import io
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from xopen import xopen

from graphphase._threads import ahead
from graphphase.errors import FormatError
from graphphase.formats.files import bgzf
from graphphase.formats.files.last_line import TYPED_BYTES, LastLine
from graphphase.formats.files.output import PathLike

BLOCK_BYTES = 1 << 22
MAX_LINE_BYTES = 1 << 28  # a VCF record of half a million samples fits
COPY_AGAIN = "copy or download it again"

_BUFFER_BYTES = 1 << 16
_BLOCKS_AHEAD = 16  # enough that the thread that unpacks seldom has to wait
_SAMPLE_BYTES = 1 << 12  # of text, to tell its encoding and format from
_STRAY_ZEROS = 0.25  # as a share of the bytes; in UTF-16, every second byte of Latin text is zero
_MOST_PACKINGS = 2  # a download is sometimes compressed a second time
_NEVER_EMPTY = (".gz", ".bgz", ".bz2", ".xz", ".zst", ".bam", ".cram", ".bcf")  # as a failed download leaves them
_ARCHIVES = {
    b"PK\x03\x04": ("a zip archive or an Excel workbook", "unpack it, or save the sheet as CSV"),
    b"\xd0\xcf\x11\xe0": ("an Excel workbook", "save the sheet as CSV"),
    b"7z\xbc\xaf\x27\x1c": ("a 7-Zip archive", "unpack it"),
}


def _lacks_end_marker(path: PathLike) -> FormatError:
    return FormatError(path, "the file is truncated: it lacks bgzip's end marker", COPY_AGAIN)


class _Layer(io.RawIOBase):
    """A stream whose faults are `FormatError`s. It has no name, so xopen goes by its content."""

    def __init__(self, path: PathLike, stream: Any, unpacks: bool) -> None:
        self._path, self._stream = path, stream
        self.unpacks = unpacks
        self.position = 0
        self.bgzip = False
        self._tail = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        block = self.read(len(view))
        view[: len(block)] = block
        return len(block)

    def read(self, size: int = -1) -> bytes:
        try:
            block: bytes = self._stream.read(size)
        except EOFError:
            raise FormatError(self._path, "the compressed file is truncated", COPY_AGAIN) from None
        except (FormatError, MemoryError):
            raise
        except Exception as error:  # each library of compression has errors of its own
            problem = "the compressed file is truncated or corrupt" if self.unpacks else "the file cannot be read"
            raise FormatError(self._path, f"{problem} ({error})", COPY_AGAIN) from None
        if not self.position:
            self.bgzip = bgzf.starts_block(block)
        self.position += len(block)
        if self.bgzip:  # cut between two blocks, it is still valid gzip
            self._tail = (self._tail + block[-len(bgzf.END) :])[-len(bgzf.END) :]
            if len(block) != size and self._tail != bgzf.END:
                raise _lacks_end_marker(self._path)
        return block


class Input(io.BufferedReader):
    """The unpacked bytes of an input."""

    def __init__(self, layer: _Layer, file: _Layer) -> None:
        super().__init__(layer, _BUFFER_BYTES)
        self.compressed = layer.unpacks
        self.unpacker: ExitStack | None = None  # ends the thread that makes the `blocks`, if they are to have one
        self._layer, self._file = layer, file

    def blocks(self, size: int) -> Iterator[bytes]:
        """The rest, in pieces of `size`. Large ones are spared a copy through the buffer."""
        if size <= _BUFFER_BYTES:
            yield from iter(lambda: self.read(size), b"")
        elif buffered := self.read(len(self.peek(1))):
            yield buffered + self._layer.read(size - len(buffered))
            rest = iter(lambda: self._layer.read(size), b"")
            yield from self.unpacker.enter_context(closing(ahead(rest, _BLOCKS_AHEAD))) if self.unpacker else rest

    @property
    def consumed(self) -> int:
        """Bytes taken from the file so far, before unpacking: the measure of progress."""
        return self._file.position


def _open_file(path: PathLike) -> io.BufferedReader:
    try:
        return open(path, "rb")
    except FileNotFoundError:
        raise FormatError(path, "no such file", "check the path") from None
    except IsADirectoryError:
        raise FormatError(path, "this is a folder, not a file", "give the path of a file") from None
    except OSError as error:
        raise FormatError(path, f"cannot be opened ({error.strerror})", "check the path and its rights") from None


def last_bytes(path: PathLike, size: int) -> bytes:
    """The end of a file as it lies on disk. It must not be a pipe."""
    with _open_file(path) as file:
        file.seek(max(0, os.path.getsize(path) - size))
        return file.read()


@contextmanager
def open_input(path: PathLike, *, glance: bool = False, own_thread: bool = False) -> Iterator[Input]:
    """A binary stream of the file's content, unpacked if it is gzip, bgzip, bzip2, xz or zstd. It cannot seek.

    A bgzipped file that is cut short is refused at once. Other compressed input shows a cut only at its end, so what
    the caller leaves unread is read on leaving. `glance` spares that, for a look at a file that is read later.
    With `own_thread`, the `blocks` of compressed input are unpacked ahead of their use.
    """
    with ExitStack() as stack:
        file = _Layer(path, stack.enter_context(_open_file(path)), unpacks=False)
        stream = Input(file, file)
        for _ in range(_MOST_PACKINGS):
            if (unpacked := xopen(stream, "rb", threads=0)) is stream:
                break
            stream = Input(_Layer(path, stack.enter_context(unpacked), unpacks=True), file)
        end_is_known = file.bgzip and os.path.isfile(path)
        if end_is_known and last_bytes(path, len(bgzf.END)) != bgzf.END:
            raise _lacks_end_marker(path)
        if not file.position and os.fspath(path).lower().endswith(_NEVER_EMPTY):
            raise FormatError(path, "the file is empty, so it is truncated", COPY_AGAIN)
        for start, (what, hint) in _ARCHIVES.items():
            if stream.peek(len(start)).startswith(start):
                raise FormatError(path, f"the file is {what}", hint)
        with ExitStack() as unpacker:
            stream.unpacker = unpacker if own_thread and stream.compressed else None
            yield stream
        if stream.compressed and not end_is_known and not glance:
            while stream.read(BLOCK_BYTES):
                pass


def _wide_decoder(head: bytes) -> codecs.IncrementalDecoder | None:
    """For UTF-16 and UTF-32. Nearly any bytes are valid UTF-16, so it takes a mark or many zeros to ask."""
    if not head.startswith((codecs.BOM_LE, codecs.BOM_BE)) and head.count(0) <= _STRAY_ZEROS * len(head):
        return None
    from charset_normalizer import from_bytes

    wide = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
    # No threshold, as the qualities of FASTQ look like noise.
    match = from_bytes(head, cp_isolation=wide, threshold=1.0).best()
    return codecs.getincrementaldecoder(match.encoding)() if match else None


def _as_utf8(stream: Input, path: PathLike, size: int) -> Iterator[bytes]:
    head = stream.peek(_SAMPLE_BYTES)[:_SAMPLE_BYTES]
    if head.startswith(codecs.BOM_UTF8):
        stream.read(len(codecs.BOM_UTF8))
    blocks = stream.blocks(size)
    if not (decoder := _wide_decoder(head)):
        yield from blocks
        return
    try:
        yield from (decoder.decode(block).encode() for block in blocks)
        decoder.decode(b"", final=True)
    except UnicodeError:
        raise FormatError(path, "the text is truncated or damaged within a letter", COPY_AGAIN) from None


def text_blocks(
    stream: Input, path: PathLike, size: int = BLOCK_BYTES, *, edited: bool = False, whole: bool = False
) -> Iterator[bytes]:
    """A text file in pieces, with no byte order mark, UTF-16 turned into UTF-8, and every line ending in LF.

    Text that seems cut inside its last line is refused. `edited` says that people, not only programs, write the
    format, and `whole` that something else vouches for the file's end.
    """
    last_line, after_cr = LastLine(path, edited), False
    for block in filter(None, _as_utf8(stream, path, size)):
        if b"\0" in block:
            hint = "check that it is the right file, and whole"
            raise FormatError(path, "the file holds binary data, not text", hint)
        split_crlf, after_cr = after_cr and block.startswith(b"\n"), block.endswith(b"\r")
        block = block[1:] if split_crlf else block
        block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block
        last_line.follow(block)
        yield block
    if not whole and not stream.compressed:  # which has an end of its own
        last_line.check()


def check_text_end(path: PathLike) -> None:
    """What `text_blocks` checks at the end of plain text, for a file that htslib reads."""
    last_line = LastLine(path, edited=False)
    with _open_file(path) as file:
        last_line.follow(file.read(_SAMPLE_BYTES))  # which tells the format
        file.seek(max(file.tell(), os.path.getsize(path) - TYPED_BYTES))
        last_line.follow(file.read())
    last_line.check()


def line_too_long(path: PathLike, limit: int, what: str, line: int | None = None) -> FormatError:
    hint = f"check that this is {what}, and that it has kept its line ends"
    return FormatError(path, f"a line is longer than {limit >> 20} MB", hint, line)


def whole_lines(path: PathLike, blocks: Iterable[bytes], what: str, limit: int | None = None) -> Iterator[bytes]:
    """The text again, in pieces that each end a line. `what` names the format, for a line that passes `limit`."""
    pending, held, limit = list[bytes](), 0, limit or MAX_LINE_BYTES
    for block in blocks:
        if end := block.rfind(b"\n") + 1:
            yield b"".join([*pending, memoryview(block)[:end]])
            pending, held = [], 0
        pending.append(block[end:])
        if (held := held + len(block) - end) > limit:
            raise line_too_long(path, limit, what)
    if held:
        yield b"".join([*pending, b"\n"])
