"""Where the modules of release 0.1 are now. Users' programs, run files and chains name them."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = __name__.partition(".")[0]
_COMPONENTS = (
    "abacus abacus_archive boltzmann likelihood reporting resuming sample_checks sample_files"
    " sample_parameters spectra theory"
)
_MOVED = {
    f"{_PACKAGE}.{old}": f"{_PACKAGE}.{new}"
    for old, new in {
        **{name: f"components.{name}" for name in _COMPONENTS.split()},
        **{name: f"cli.{name}" for name in ("commands", "starter_files")},
        **{f"core.{name}": f"io.{name}" for name in ("dialect", "files", "tables")},
        "catalogues.files": "io.catalogues",
        "catalogues.memory": "core.memory",
        "inference.measurements": "io.measurements",
        "models.background": "core.background",
        "models.spectrum": "core.spectrum",
    }.items()
}


class OldNames(MetaPathFinder, Loader):
    """Importing a module by its old name gives the module itself."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_MOVED[module.__name__])
