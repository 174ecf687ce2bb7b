"""Tables of fixed widths as CDS serves them, which a ReadMe beside them describes."""

import re
from fnmatch import fnmatch
from pathlib import Path

from .. import files

_LARGEST_README = 1e7  # bytes
_RULE = r"[-=]{10,}[ \t]*\n"
HEADING = r"Byte-(?:by|per)-byte Description of files?(?: ?\(#\))?:"
USUAL_HEADING = "Byte-by-byte Description of file:"  # the one that astropy knows
_SECTION = re.compile(rf"(?is){HEADING} *(.*?)\n{_RULE}(?:.*?\n{_RULE}){{2}}")


def readme_of(path: Path) -> Path | None:
    """Return the ReadMe in a file's folder, if there is one."""
    names = ("ReadMe", "ReadMe.txt", "README", "readme", "Readme", "README.txt", "readme.txt")
    found = (path.with_name(name) for name in names)
    return next((readme for readme in found if readme != path and readme.is_file()), None)


def description_of(path: Path) -> list[str] | None:
    """Return the lines of the ReadMe that describe this file's bytes, or None if none do."""
    if (readme := readme_of(path)) is None or readme.stat().st_size > _LARGEST_README:
        return None
    with files.open_text(readme, _LARGEST_README) as file:
        text = file.read()
    name = path.name.removesuffix(".gz")
    for section in _SECTION.finditer(text):
        patterns = (word.removesuffix(".gz") for word in re.split(r"[,\s]+", section[1]))
        if any(fnmatch(name, word) or name in (f"{word}.dat", f"{word}.txt") for word in patterns):
            lines = section[0][section.end(1) - section.start() :].splitlines()[1:]
            return [f"{USUAL_HEADING} {name}", *lines]
    return None
