"""The example catalogues and run files that `velocisaurus-cobaya init` hands out."""

import shutil
from pathlib import Path

from ..core.errors import InputError
from ..io.files import check_writable

_CONTENT = {"yamls": "*.yaml", "likelihoods": "*.yaml", "data": "*.txt", "surveys": "*.*"}


def _source() -> Path:
    """A wheel has them inside the package. In a checkout they are beside it."""
    package = Path(__file__).parents[1]
    return package / "starter" if (package / "starter").is_dir() else package.parent


def copy_to(folder: Path, force: bool) -> int:
    """Copy the examples into a folder: all of them, or none if one cannot be written.

    Files that differ from the examples are replaced only with `force`. It returns their number.
    """
    pairs = [
        (source, folder / name / source.name)
        for name, pattern in _CONTENT.items()
        for source in sorted((_source() / name).glob(pattern))
    ]
    if not pairs:
        raise InputError("This installation has no run files. Install it again from a wheel.")
    new = [(s, t) for s, t in pairs if not (t.is_file() and t.read_bytes() == s.read_bytes())]
    for _, target in new:
        check_writable(target, force)
    for source, target in new:
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
    (folder / "chains").mkdir(exist_ok=True)
    return len(pairs)
