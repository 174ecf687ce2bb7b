"""Any file ↔ an astropy table: `reader` reads one, `columns` finds its columns, `writer` writes it.

astropy is imported when the first table is read, so that what needs none starts sooner.
"""

from ...core.moved import old_names

__getattr__ = old_names(__name__)
