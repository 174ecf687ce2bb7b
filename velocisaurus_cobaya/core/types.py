"""Type aliases."""

from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

Array = NDArray[Any]
if TYPE_CHECKING:
    from astropy.table import Table as Table
else:  # astropy is imported when the first table is read, so that what needs none starts sooner
    Table = Any
