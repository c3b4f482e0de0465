"""Bytes kept between runs in the user's cache folder. Any trouble with it only costs time."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

Kept = TypeVar("Kept")

VARIABLE, LIMIT_VARIABLE = "PERISHLOT_CACHE", "PERISHLOT_CACHE_MB"
_OFF, _ON = ("0", "off", "no", "false", "none"), ("", "1", "on", "yes", "true")
_DEFAULT_MEGABYTES = 500
_EDITIONS = "kernels-" + "[0-9a-f]" * 16
_DIGEST_SIZE = 32


def digest(*parts: bytes) -> bytes:
    """A checksum of some `parts`, which also depends on where each of them ends."""
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).digest()


def _root() -> Path | None:
    if (chosen := os.environ.get(VARIABLE, "")).strip().casefold() in _OFF:
        return None
    if chosen.strip().casefold() not in _ON:
        return Path(chosen)
    from platformdirs import user_cache_path

    try:
        return user_cache_path("perishlot", appauthor=False)
    except RuntimeError:  # a user without a home
        return None


def _most_bytes() -> float:
    with suppress(ValueError):
        if (megabytes := float(os.environ.get(LIMIT_VARIABLE, ""))) >= 0:
            return megabytes * 1e6
    return _DEFAULT_MEGABYTES * 1e6


def _make_room(edition: Path, needed: int) -> None:
    """Drops the entries of any edition that were used longest ago, until `needed` bytes fit."""
    entries = []
    folders = list(edition.parent.glob(_EDITIONS))
    for folder in folders:
        with suppress(OSError), os.scandir(folder) as files:
            for file in files:
                with suppress(OSError):  # another process may have dropped it
                    entries.append((file.stat().st_mtime_ns, file.stat().st_size, file.path))
    excess = needed + sum(size for _, size, _ in entries) - _most_bytes()
    for _, size, path in sorted(entries):
        if excess <= 0:
            break
        with suppress(OSError):
            os.unlink(path)
        excess -= size
    for folder in set(folders) - {edition}:
        with suppress(OSError):  # it fails unless the folder is empty
            folder.rmdir()


class DiskCache:
    """Each `edition`, a digest of the code that makes the entries, has a folder of its own."""

    def __init__(self, edition: bytes) -> None:
        self._edition = edition
        self._name = f"kernels-{digest(edition).hex()[:16]}"

    def _path(self, key: bytes) -> Path | None:
        root = _root()
        return root and root / self._name / digest(key).hex()[:32]

    def read(self, key: bytes) -> bytes | None:
        """The content under a `key`, or None unless it is whole and this user wrote it.

        Some entries are machine code, which nobody else may supply.
        """
        with suppress(OSError):
            if path := self._path(key):
                with path.open("rb") as file:
                    if os.name == "posix" and os.fstat(file.fileno()).st_uid != os.geteuid():
                        return None
                    stored = file.read()
                with suppress(OSError):  # its time of change is that of its last use
                    os.utime(path)
                check = stored[:_DIGEST_SIZE]
                content = stored[_DIGEST_SIZE:]
                return content if check == digest(self._edition, key, content) else None
        return None

    def write(self, key: bytes, content: bytes) -> None:
        """Stores the `content` under a `key`. Other processes never see a half-written entry."""
        if not (path := self._path(key)):
            return
        with suppress(OSError):
            if len(content) + _DIGEST_SIZE > _most_bytes():
                return
            _make_room(path.parent, len(content) + _DIGEST_SIZE)
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            handle, draft = tempfile.mkstemp(".part", dir=path.parent)
            try:
                with open(handle, "wb") as file:
                    file.write(digest(self._edition, key, content) + content)
                os.replace(draft, path)
            finally:
                Path(draft).unlink(missing_ok=True)


def cache_for(sources: list[Path], *versions: str) -> DiskCache | None:
    """A cache for entries that these source files make, with libraries of these versions."""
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
