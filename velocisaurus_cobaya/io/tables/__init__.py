"""Any file ↔ an astropy table: `reader` reads one, `columns` looks into it, `writer` writes it."""
