"""Finding, decoding and writing users' files."""

import codecs
import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import yaml

from ..core.errors import InputError

_YAML_BYTES = 1_000_000


def is_name(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def locate(option: str, name: Any, folder: Path = Path()) -> Path:
    """The existing file that an option names."""
    if not is_name(name):
        raise InputError(f"{option} must be a file name, not {name!r}.")
    path = folder / os.path.expanduser(name)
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
        text = os.path.expanduser(pattern) if is_name(pattern) else ""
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


@contextmanager
def open_text(path: Path, max_bytes: float) -> Iterator[TextIO]:
    """Open text in any Unicode encoding. Legacy code pages differ only in comments."""
    try:
        if (size := path.stat().st_size) > max_bytes:
            raise InputError(
                f"'{path}' has {size / 1e6:.0f} MB, and the limit for such a file is"
                f" {max_bytes / 1e6:.0f} MB. Check that it is the file you meant."
            )
        with path.open("rb") as raw:
            encoding = _encoding(path, raw.read(4096))
        with path.open(encoding=encoding, errors="replace") as text:
            yield text
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}.") from None


class _Loader(yaml.SafeLoader):
    """Plain data only. A repeated key is an error, where PyYAML would keep the last."""

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
        if len(set(keys)) < len(keys):
            raise yaml.YAMLError(f"the key {max(keys, key=keys.count)!r} appears twice")
        return super().construct_mapping(node, deep)


def read_yaml(path: Path) -> dict[Any, Any]:
    with open_text(path, _YAML_BYTES) as file:
        text = file.read().rstrip("\x1a").replace("\xa0", " ").expandtabs(4)
    try:
        content = yaml.load(text, _Loader)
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


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """A scratch name that becomes `path` once it is complete."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{os.getpid()}.part{path.suffix}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
