"""Each part's zero point across the sky, as the term `sky` fits it."""

import numpy as np
from matplotlib.figure import Figure

from ...inference.field.likelihood import FieldFit
from ...survey import sky

_LONGITUDES, _LATITUDES = np.linspace(0, 360, 121), np.linspace(-90, 90, 61)
_MOST_PARTS = 12


def pattern_figure(fit: FieldFit) -> Figure | None:
    """Draw the error in each part's distances, in percent and in equatorial coordinates.

    Dots mark the part's cells. Of many parts, the twelve with the largest patterns are drawn.
    Returns None for cells that cannot be tested for a pattern.
    """
    if not (patterns := fit.diagnosis.patterns):
        return None
    ra, dec = np.meshgrid(_LONGITUDES, _LATITUDES)
    maps = fit.sky_patterns(sky.unit_vectors(ra.ravel(), dec.ravel()))
    drawn = sorted(np.argsort([-p.percent for p in patterns], kind="stable")[:_MOST_PARTS])
    columns = 1 + (len(drawn) > 1)
    rows = -(-len(drawn) // columns)
    figure = Figure(figsize=(1 + 5.2 * columns, 0.2 + 3 * rows), layout="constrained")
    limit, cells = max(float(np.abs(maps).max()), 0.5), fit.cells.velocity
    for place, i in enumerate(drawn, 1):
        panel = figure.add_subplot(rows, columns, place, projection="mollweide")
        image = panel.pcolormesh(
            *np.radians([180 - ra, dec]),
            maps[i].reshape(ra.shape),
            shading="gouraud",
            cmap="RdBu_r",
            clim=(-limit, limit),
            rasterized=True,
        )
        x, y = sky.angles(cells.blobs.centre[cells.piece_cell[cells.piece_part == i]])
        panel.scatter(np.radians(180 - x), np.radians(y), 1.5, "0.25", lw=0)
        panel.set_xticks(np.radians([-120, -60, 0, 60, 120]), [f"{a}°" for a in range(300, 0, -60)])
        panel.set_yticks(np.radians([-60, -30, 0, 30, 60]))
        panel.tick_params(labelsize=8)
        part, percent, named, _ = patterns[i]
        title = (
            f"{part or 'the distances'}: {percent:.1f}% rms, {'' if named else 'not '}significant"
        )
        panel.set_title(title, size=10, parse_math=False)
    label = "measured less true distance [%]"
    figure.colorbar(image, ax=figure.axes, label=label, shrink=0.8 / rows**0.5)
    return figure
