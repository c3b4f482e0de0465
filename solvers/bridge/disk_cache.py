"""Bytes kept between runs in the user's cache folder. Any trouble with it only costs time."""

import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

Kept = TypeVar("Kept")

VARIABLE = "PERISHLOT_CACHE"
_OFF = ("0", "off", "no", "false", "none")
_DIGEST_SIZE = 32
_UNUSED_SECONDS = 30 * 86400


def digest(*parts: bytes) -> bytes:
    """A checksum of some `parts`, which also depends on where each of them ends."""
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).digest()


def _root() -> Path | None:
    if (chosen := os.environ.get(VARIABLE, "")).casefold() in _OFF:
        return None
    if chosen:
        return Path(chosen)
    from platformdirs import user_cache_path

    try:
        return user_cache_path("perishlot", appauthor=False)
    except RuntimeError:  # a user without a home
        return None


class DiskCache:
    """Each `edition`, a digest of the code that makes the entries, has a folder of its own."""

    def __init__(self, edition: bytes) -> None:
        self._edition = edition
        self._name = f"kernels-{digest(edition).hex()[:16]}"

    def _path(self, key: bytes) -> Path | None:
        root = _root()
        return root and root / self._name / digest(key).hex()[:32]

    def read(self, key: bytes) -> bytes | None:
        """None unless the entry is whole, and was written for this key by this user.

        Some entries are machine code, which nobody else may supply.
        """
        with suppress(OSError):
            if path := self._path(key):
                with path.open("rb") as file:
                    if os.name == "posix" and os.fstat(file.fileno()).st_uid != os.geteuid():
                        return None
                    stored = file.read()
                check = stored[:_DIGEST_SIZE]
                content = stored[_DIGEST_SIZE:]
                return content if check == digest(self._edition, key, content) else None
        return None

    def write(self, key: bytes, content: bytes) -> None:
        """Stores the `content` under a `key`. Other processes never see a half-written entry."""
        if not (path := self._path(key)):
            return
        with suppress(OSError):
            if not path.parent.is_dir():
                path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                _remove_old_editions(path.parent.parent)
            handle, draft = tempfile.mkstemp(".part", dir=path.parent)
            try:
                with open(handle, "wb") as file:
                    file.write(digest(self._edition, key, content) + content)
                os.replace(draft, path)
            finally:
                Path(draft).unlink(missing_ok=True)


def cache_for(sources: list[Path], *versions: str) -> DiskCache | None:
    """For entries that these source files make, with libraries of these versions."""
    try:
        return DiskCache(digest(*(path.read_bytes() for path in sources), repr(versions).encode()))
    except OSError:  # an installation without its source
        return None


@dataclass(frozen=True)
class CacheSection:
    """The entries whose keys begin with `key`. Without a `cache`, nothing is kept."""

    cache: DiskCache | None = None
    key: str = ""

    @property
    def keeps(self) -> bool:
        return bool(self.cache and _root())

    def within(self, key: object) -> "CacheSection":
        """The part of this section whose keys go on with `key`."""
        return CacheSection(self.cache, f"{self.key}/{key}")

    def kept(
        self,
        make: Callable[[], Kept],
        pack: Callable[[Kept], bytes],
        unpack: Callable[[bytes], Kept],
    ) -> Kept:
        """The section's own entry. If there is none, `make` builds it, and it is stored.

        `pack` turns it into bytes, and `unpack` turns those back.
        """
        if not (self.cache and self.keeps):
            return make()
        if (content := self.cache.read(self.key.encode())) is not None:
            return unpack(content)
        made = make()
        self.cache.write(self.key.encode(), pack(made))
        return made


def _remove_old_editions(root: Path) -> None:
    for folder in root.glob("kernels-" + "[0-9a-f]" * 16):
        if time.time() - folder.stat().st_mtime > _UNUSED_SECONDS:
            shutil.rmtree(folder, ignore_errors=True)
