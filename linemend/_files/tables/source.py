"""A file's bytes, in pieces: unpacked if it is gzip, and in UTF-8 if it is UTF-16 or UTF-32."""

import codecs
import gzip
import io
import os
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from linemend._files.limits import GZIP_ALLOWANCE_BYTES, MAX_GZIP_RATIO, too_large
from linemend._files.output.writing import protect
from models.errors import InputError

PIECE_BYTES = 256 * 1024
_GZIP_MARK = b"\x1f\x8b"
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Source:
    """Read once, from start to end, so that a pipe serves as well as a file."""

    def __init__(self, path: Path, limit: int) -> None:
        protect(path)
        self.path = path
        self.damage: str | None = None
        """Set once the pieces have run out, if the gzip data ended early."""
        self._size = 0
        self._limit = limit
        self._pieces = _in_utf8(self._unpacked())
        self.head = next(self._pieces, b"")
        """The first piece, from which to tell the kind of file."""

    def __iter__(self) -> Iterator[bytes]:
        yield self.head
        yield from self._pieces

    def whole(self, limit: int) -> bytes:
        if self._size > limit:
            raise too_large(self.path, limit)
        self._limit = limit
        return b"".join(self)

    def _unpacked(self) -> Iterator[bytes]:
        try:
            with self.path.open("rb") as file:
                self._size = os.fstat(file.fileno()).st_size
                if self._size > self._limit:
                    raise too_large(self.path, self._limit)
                is_packed = file.peek(2).startswith(_GZIP_MARK)
                total = 0
                for piece in self._gunzip(file) if is_packed else iter(lambda: file.read(PIECE_BYTES), b""):
                    total += len(piece)
                    self._check_unpacked(total, file.tell() if file.seekable() else total)
                    yield piece
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror or error}") from None

    def _check_unpacked(self, total: int, packed: int) -> None:
        if total > self._limit:
            raise too_large(self.path, self._limit, "the unpacked data")
        if total > GZIP_ALLOWANCE_BYTES + packed * MAX_GZIP_RATIO:
            raise InputError(
                f"{self.path}: unpacks to more than the limit of {MAX_GZIP_RATIO} times its size"
            )

    def _gunzip(self, file: io.BufferedReader) -> Iterator[bytes]:
        piece = bytearray()
        try:
            with gzip.GzipFile(fileobj=file) as stream:
                while data := stream.read1(PIECE_BYTES):  # `read` would drop the data just before a cut
                    piece += data
                    if len(piece) >= PIECE_BYTES:
                        yield bytes(piece)
                        piece.clear()
        except EOFError:
            self.damage = "the gzip file is cut off"
        except (gzip.BadGzipFile, zlib.error) as error:
            self.damage = f"the gzip file is damaged ({error})"
        yield bytes(piece)


def _in_utf8(pieces: Iterable[bytes]) -> Iterator[bytes]:
    rest = iter(pieces)
    first = next(rest, b"")
    if encoding := _wide_encoding(first):
        decoder = codecs.getincrementaldecoder(encoding)("replace")
        yield decoder.decode(first).encode()
        yield from (decoder.decode(piece).encode() for piece in rest)
    else:
        yield first.removeprefix(codecs.BOM_UTF8)
        yield from rest


def _wide_encoding(head: bytes) -> str | None:
    sample = head[:2000]
    if b"\0" not in sample:
        return None  # every UTF-16 table or JSON has some ASCII; stray bytes that look like a mark have none
    for mark, encoding in _WIDE_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
