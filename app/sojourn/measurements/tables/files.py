"""Files on disk: finding them by their names, and reading each more than once while it may still grow."""

import glob
import io
import os
import re
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from sojourn import limits
from sojourn.errors import InvalidRequest
from sojourn.measurements.reading import require_within

PathName = str | os.PathLike[str]


class File:
    """A file as it was when it was first seen. What is appended after that is not read."""

    def __init__(self, path: Path) -> None:
        self.name = str(path)
        self._status = path.stat()
        self.size = self._status.st_size

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with _reading(self.name):
            file = io.FileIO(self.name)
        with file:
            now = os.fstat(file.fileno())
            if not os.path.samestat(now, self._status) or now.st_size < self.size:
                raise InvalidRequest(f"{self.name} was rotated or replaced while it was read; try again")
            yield io.BufferedReader(_Start(file, self.size))


class Copy(File):
    """What comes only once, as from a pipe. Its file has no name on disk, so none is ever left behind."""

    def __init__(self, name: str, blocks: Iterable[bytes]) -> None:
        self.name = name
        with _reading(name):
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
            self.size = sum(map(self._file.write, blocks))

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        yield io.BufferedReader(_Start(self._file, self.size))


class _Start(io.RawIOBase):
    """The first bytes of a file, which others may be reading too."""

    def __init__(self, file: Any, size: int) -> None:
        self._file, self._size, self._position = file, size, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self._position)
        count: int = self._file.readinto(memoryview(buffer)[: self._size - self._position])
        self._position += count
        return count


@contextmanager
def _reading(name: object) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        raise InvalidRequest(f"cannot read {name!s:.500}: {getattr(error, 'strerror', error)}") from None


def paths_of(names: PathName | Iterable[PathName], folder: Path = Path()) -> list[Path]:
    """The files that these paths or globs name, each once, in an order that does not depend on theirs."""
    found: dict[Path, Path] = {}
    for name in [names] if isinstance(names, str | os.PathLike) else names:
        with _reading(folder / name):
            is_literal = os.path.lexists(folder / name)
            matches = [] if is_literal else glob.glob(os.fspath(name), root_dir=folder, recursive=True)
            paths = [folder / each for each in matches if not (folder / each).is_dir()]
            for path in paths or [folder / name]:
                found.setdefault(Path(os.path.realpath(path)), path)
    if not found:
        raise InvalidRequest("give the path of a file of measurements")
    require_within(len(found), limits.LOG_FILES, "the files of one log", "join some of them")
    return sorted(found.values(), key=lambda path: re.sub("[0-9]+", lambda m: m[0].zfill(30), str(path)))


def file_at(path: Path) -> File:
    with _reading(path):
        if not path.is_fifo():
            return File(path)
        with path.open("rb") as pipe:
            return Copy(str(path), iter(partial(pipe.read, 1 << 20), b""))
