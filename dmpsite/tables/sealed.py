"""A file that is encrypted as it is written and read back in order, so that an export is never on disk in the clear."""

import io
import os
import struct
from typing import IO, Any

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

BLOCK = 256 * 1024
_LENGTH = struct.Struct(">I")


def new_key() -> bytes:
    """Return a random key, to be used for one file only, since a block's nonce is its number."""
    return os.urandom(32)


class Writer(io.RawIOBase):
    def __init__(self, target: IO[bytes], key: bytes) -> None:
        self.target, self.cipher, self.blocks, self.size = target, AESGCM(key), 0, 0
        self.pending = bytearray()

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self.pending += data
        while len(self.pending) >= BLOCK:
            self._seal()
        return len(data)

    def finish(self) -> None:
        """Write the last block, which is the only short one, and leave the target ready to be read."""
        self._seal()
        self.target.seek(0)

    def _seal(self) -> None:
        plain = bytes(self.pending[:BLOCK])
        del self.pending[:BLOCK]
        block = self.cipher.encrypt(self.blocks.to_bytes(12), plain, None)
        self.target.write(_LENGTH.pack(len(block)) + block)
        self.blocks, self.size = self.blocks + 1, self.size + len(plain)


class _Reader(io.RawIOBase):
    def __init__(self, source: IO[bytes], key: bytes) -> None:
        self.source, self.cipher, self.blocks, self.ended = source, AESGCM(key), 0, False
        self.plain = io.BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not (count := self.plain.readinto(buffer)) and not self.ended:
            (length,) = _LENGTH.unpack(self.source.read(_LENGTH.size))
            block = self.cipher.decrypt(self.blocks.to_bytes(12), self.source.read(length), None)
            self.plain, self.blocks, self.ended = io.BytesIO(block), self.blocks + 1, len(block) < BLOCK
        return count

    def close(self) -> None:
        self.source.close()
        super().close()


def reader(source: IO[bytes], key: bytes) -> IO[bytes]:
    """Return a stream of the file in the clear, which fails if it was changed or cut short, and closes the source."""
    return io.BufferedReader(_Reader(source, key))
