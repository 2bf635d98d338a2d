"""Opening any input: compression is told by content, and a pipe is as good as a file."""

from __future__ import annotations

import bz2
import codecs
import io
import lzma
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from isal import igzip, isal_zlib

from graphphase._log import log
from graphphase.errors import FormatError
from graphphase.formats.bgzf import END as _BGZIP_END
from graphphase.formats.output import PathLike

BLOCK_BYTES = 1 << 22
MAX_LINE_BYTES = 1 << 28  # a VCF record of half a million samples fits
_HEAD_BYTES = 16  # enough to tell bgzip from gzip
_UNPACKERS: dict[str, tuple[tuple[bytes, ...], Callable[[Any], Any]]] = {
    "gzip": ((b"\x1f\x8b",), lambda stream: igzip.IGzipFile(fileobj=stream, mode="rb")),
    "bzip2": (tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)), bz2.BZ2File),
    "xz": ((b"\xfd7zXZ\0",), lzma.LZMAFile),
}
_UNREADABLE = {
    b"\x28\xb5\x2f\xfd": ("compressed with zstd", "unpack it with `zstd -d`, or compress it with gzip"),
    b"PK\x03\x04": ("a zip archive or an Excel workbook", "unpack it, or save the sheet as CSV"),
    b"\xd0\xcf\x11\xe0": ("an Excel workbook", "save the sheet as CSV"),
    b"7z\xbc\xaf\x27\x1c": ("a 7-Zip archive", "unpack it"),
}


class _Layer(io.RawIOBase):
    """A stream whose first bytes can be looked at without seeking, and whose faults are `FormatError`s."""

    def __init__(self, path: PathLike, stream: Any, packing: str = "") -> None:
        self.path, self.stream, self.packing = path, stream, packing
        self.position, self.tail, self.unread = 0, b"", b""
        head = bytearray(_HEAD_BYTES)
        self.head = self.unread = bytes(head[: self.readinto(head)])
        self.bgzip = self.head[:4] == _BGZIP_END[:4] and self.head[12:14] == b"BC"

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        held = min(len(self.unread), len(view))
        view[:held], self.unread = self.unread[:held], self.unread[held:]
        hint = "copy or download it again"
        try:
            count = self.stream.readinto(view[held:]) if held < len(view) else 0
        except EOFError:
            raise FormatError(self.path, f"the {self.packing} file is truncated", hint) from None
        except (OSError, isal_zlib.error, lzma.LZMAError) as error:  # type: ignore[misc]
            problem = f"the {self.packing} file is corrupt" if self.packing else "the file cannot be read"
            raise FormatError(self.path, f"{problem} ({error})", hint) from None
        self.position += count
        self.tail = (self.tail + view[held : held + count][-len(_BGZIP_END) :])[-len(_BGZIP_END) :]
        if len(view) and not held + count and self.tail and getattr(self, "bgzip", False):
            self.bgzip = False
            if self.tail != _BGZIP_END:  # cut between two blocks, it is still valid gzip
                log.warning("%s lacks bgzip's end marker and may be truncated", os.fspath(self.path))
        return held + count


class Input(io.BufferedReader):
    """The unpacked bytes of an input."""

    def __init__(self, unpacked: _Layer, file: _Layer) -> None:
        super().__init__(unpacked, 1 << 16)
        self._file = file

    @property
    def consumed(self) -> int:
        """Bytes taken from the file so far, before unpacking: the measure of progress."""
        return self._file.position


@contextmanager
def open_input(path: PathLike) -> Iterator[Input]:
    """A binary stream of the file's content, unpacked if it is gzip, bgzip, bzip2 or xz. It cannot seek."""
    with ExitStack() as stack:
        try:
            stream = stack.enter_context(open(path, "rb"))
        except FileNotFoundError:
            raise FormatError(path, "no such file", "check the path") from None
        except IsADirectoryError:
            raise FormatError(path, "this is a folder, not a file", "give the path of a file") from None
        except OSError as error:
            raise FormatError(path, f"cannot be opened ({error.strerror})", "check the path and its rights") from None
        layer = file = _Layer(path, stream)
        for _ in range(2):  # a download is sometimes compressed a second time
            for packing, (magic, unpack) in _UNPACKERS.items():
                if layer.head.startswith(magic):
                    layer = _Layer(path, stack.enter_context(unpack(io.BufferedReader(layer))), packing)
                    break
        for start, (what, hint) in _UNREADABLE.items():
            if layer.head.startswith(start):
                raise FormatError(path, f"the file is {what}", hint)
        yield stack.enter_context(Input(layer, file))


def wide_encoding(head: bytes) -> str | None:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    zeros = [byte == 0 for byte in head[:8]]
    return "utf-16-le" if zeros == [False, True] * 4 else "utf-16-be" if zeros == [True, False] * 4 else None


def text_blocks(stream: Input, path: PathLike, size: int = BLOCK_BYTES) -> Iterator[bytes]:
    """A text file in pieces, with no byte order mark, UTF-16 turned into UTF-8, and every line ending in LF."""
    block = stream.read(max(size, 8))
    encoding = wide_encoding(block)
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    block, after_cr = block.removeprefix(codecs.BOM_UTF8), False
    while block:
        if decoder:
            block = decoder.decode(block).encode()
        if b"\0" in block:
            raise FormatError(
                path, "the file holds binary data, not text", "check that it is the right file, and whole"
            )
        if block:
            split_crlf, after_cr = after_cr and block.startswith(b"\n"), block.endswith(b"\r")
            block = block[1:] if split_crlf else block
            yield block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block
        block = stream.read(size)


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
