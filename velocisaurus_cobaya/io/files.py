"""Finding, decoding and writing users' files."""

import codecs
import errno
import glob
import gzip
import hashlib
import io
import itertools
import os
import re
import secrets
import shutil
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

import yaml

from ..core.errors import InputError

_YAML_BYTES, _RECORD_BYTES = 1_000_000, 20_000_000  # a record may hold other people's arrays
_QUICKLY_UNPACKED = 1e8  # bytes: up to this limit, the size is checked before anything is parsed
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NEARLY_FULL = 1e6  # bytes


class WriteError(OSError):
    """A file could not be written. Its text names the file, the cause and the cure."""

    def __str__(self) -> str:
        where = f"'{self.filename}'" if self.filename else "the output"
        if self.errno not in _NO_ROOM:
            return f"Cannot write {where}: {self.strerror}."
        return (
            f"Cannot write {where}: the disk is full, or your quota is used up ({self.strerror})."
            " Free some space, or choose another place, and run this again."
        )


def explained(error: OSError) -> OSError:
    """The same error or, if it comes of a full disk, one that says so."""
    full = error.errno in _NO_ROOM
    return WriteError(error.errno, error.strerror, error.filename) if full else error


def is_name(value: Any) -> bool:
    """Whether an option's value is text or a path, and so may name a file."""
    return isinstance(value, str | os.PathLike)


def system_name(name: str | os.PathLike) -> str:
    """A file's name with ``~`` expanded, and as UTF-8 if the locale has no code for its letters."""
    text = os.fspath(name)
    try:
        os.fsencode(text)
    except UnicodeEncodeError:
        text = os.fsdecode(text.encode("utf-8", "surrogateescape"))
    return os.path.expanduser(text)


def locate(option: str, name: Any, folder: Path = Path()) -> Path:
    """The existing file that an `option` calls `name`. A relative name starts from `folder`."""
    if not is_name(name):
        raise InputError(f"{option} must be a file name, not {name!r}.")
    path = folder / system_name(name)
    if not os.path.isfile(path):
        problem = "is a folder, not a file" if os.path.isdir(path) else "does not exist"
        raise InputError(
            f"{option}: the file '{path}' {problem}. Relative names start from"
            f" '{folder.resolve()}'."
        )
    return path


def matching(option: str, patterns: Any, folder: Path = Path()) -> list[Path]:
    """The files that a name, a glob or a list of them matches. A literal name comes first."""
    paths = []
    for pattern in patterns if isinstance(patterns, list | tuple) and patterns else [patterns]:
        text = system_name(pattern) if is_name(pattern) else ""
        if not glob.has_magic(text) or os.path.isfile(folder / text):
            paths.append(locate(option, pattern, folder))
            continue
        found = [folder / name for name in sorted(glob.glob(text, root_dir=folder))]
        if not any(path.is_file() for path in found):
            raise InputError(f"{option}: no file matches '{text}' in '{folder.resolve()}'.")
        paths += [path for path in found if path.is_file()]
    return list(dict.fromkeys(paths))


def _encoding(path: Path, start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 3 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    if even or odd:
        raise InputError(f"'{path}' is not a text file. Save it as plain text or CSV.")
    return "utf-8-sig"


def _too_large(path: Path, size: float, limit: float) -> InputError:
    return InputError(
        f"'{path}' has at least {size / 1e6:.0f} MB, and the limit for such a file is"
        f" {limit / 1e6:.0f} MB. Check that it is the file you meant."
    )


def check_bytes(path: Path, size: float, limit: float) -> None:
    """Refuse a file whose content has more bytes than the limit."""
    if size > limit:
        raise _too_large(path, size, limit)


class _Unpacked(gzip.GzipFile):
    """A compressed file that stops at a limit on what it unpacks to."""

    def __init__(self, path: Path, limit: float) -> None:
        super().__init__(path)
        self._path, self._limit = path, limit

    def read1(self, size: int = -1) -> bytes:
        check_bytes(self._path, self.tell(), self._limit)
        return super().read1(size)


def is_packed(path: Path) -> bool:
    """Whether a file is gzipped, whatever its name."""
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


@contextmanager
def open_bytes(path: Path, max_bytes: float) -> Iterator[Any]:
    """Open a file, unpacking it if it is gzipped. The limit is on the unpacked size."""
    try:
        check_bytes(path, path.stat().st_size, max_bytes)
        with _Unpacked(path, max_bytes) if is_packed(path) else path.open("rb") as file:
            if isinstance(file, _Unpacked) and max_bytes <= _QUICKLY_UNPACKED:
                if file.seek(int(max_bytes) + 1) > max_bytes:
                    raise _too_large(path, max_bytes, max_bytes)
                file.seek(0)
            yield file
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"'{path}' is a damaged or incomplete gzip file. Copy it again.") from None
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}.") from None


@contextmanager
def open_text(path: Path, max_bytes: float) -> Iterator[TextIO]:
    """Open text in any Unicode encoding. Legacy code pages differ only in comments."""
    with open_bytes(path, max_bytes) as raw:
        encoding = _encoding(path, raw.read(4096))
        raw.seek(0)
        yield io.TextIOWrapper(raw, encoding=encoding, errors="replace")


def digest(paths: Sequence[Path]) -> str:
    """SHA-256 of the files' contents, whatever their names."""
    each = []
    for path in paths:
        with path.open("rb") as file:
            each.append(hashlib.file_digest(file, "sha256").digest())
    return hashlib.sha256(b"".join(sorted(each))).hexdigest()


class _Loader(yaml.SafeLoader):
    """Plain data only. A repeated key is an error, where PyYAML would keep the last."""

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
        if len(set(keys)) < len(keys):
            raise yaml.YAMLError(f"the key {max(keys, key=keys.count)!r} appears twice")
        return super().construct_mapping(node, deep)


def _not_base_60(tag: str) -> None:
    """YAML 1.1 reads 8:00 as 480. Here it stays text, as it is an angle."""
    usual = _Loader.yaml_constructors[tag]
    _Loader.add_constructor(
        tag, lambda loader, node: node.value if ":" in node.value else usual(loader, node)
    )


_not_base_60("tag:yaml.org,2002:int")
_not_base_60("tag:yaml.org,2002:float")


class _RecordLoader(_Loader):
    """For a program's own records. A Python object is read as its name, and is never built."""


_RecordLoader.add_multi_constructor("tag:yaml.org,2002:python/name:", lambda _, name, __: name)
_RecordLoader.add_multi_constructor("tag:yaml.org,2002:python/", lambda _, name, __: name)


def read_yaml(path: Path, record: bool = False) -> dict[Any, Any]:
    """The mapping in a YAML file. A `record` is one that Cobaya wrote, and may name classes."""
    with open_text(path, _RECORD_BYTES if record else _YAML_BYTES) as file:
        text = file.read().rstrip("\x1a").replace("\xa0", " ").expandtabs(4)
    try:
        content = yaml.load(text, _RecordLoader if record else _Loader)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"'{path}' is not plain, valid YAML: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"'{path}' must hold a YAML mapping, one `name: value` a line.")
    return content


def check_writable(path: Path, force: bool) -> None:
    """Fail now, not after the work, if the result could not or should not be written."""
    if path.is_dir():
        raise InputError(f"'{path}' is a folder. Name the file to write.")
    if os.path.lexists(path) and not force:
        raise InputError(f"'{path}' exists. Choose another name, or replace it with --force.")
    parent = next(folder for folder in path.resolve().parents if folder.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"Cannot write '{path}': '{parent}' is not a folder open to writing.")


def unused_name(path: Path) -> Path:
    """This name or, if it is taken, the first free one with a number after it."""
    numbered = (path.with_stem(f"{path.stem}_{n}") for n in itertools.count(2))
    return next(name for name in itertools.chain([path], numbered) if not os.path.lexists(name))


def _write_error(error: Exception, path: Path) -> WriteError | None:
    """NumPy, h5py and astropy each report a full disk in their own words, some with no number."""
    if isinstance(error, OSError) and error.errno:
        return WriteError(error.errno, os.strerror(error.errno), os.fspath(path))
    with suppress(OSError):
        if shutil.disk_usage(path.parent).free < _NEARLY_FULL or "No space left" in str(error):
            return WriteError(errno.ENOSPC, os.strerror(errno.ENOSPC), os.fspath(path))
    if short := re.search(r"\d+ requested and \d+ written", str(error)):
        return WriteError(errno.ENOSPC, short[0], os.fspath(path))
    return None


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Give a scratch name to write to, which becomes `path` once the file is complete.

    A failure, such as a full disk, raises `WriteError` and leaves any old file as it was.
    """
    # Containers that share a folder often share their process numbers too.
    scratch = path.with_name(f".{secrets.token_hex(4)}.{path.name[-200:]}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(path)
    except (OSError, RuntimeError) as error:
        raise _write_error(error, path) or error from None
    finally:
        with suppress(OSError):
            scratch.unlink()
