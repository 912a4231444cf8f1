"""The time to bring an input onto its grids, from arithmetic alone."""

from pespice.geometry.mesh import Mesh

READ_SECONDS = 2.4e-8
"""To read one point and send it to its rank."""
PAINT_SECONDS = {1: 1.4e-8, 2: 2e-8, 3: 3.2e-8, 4: 4.8e-8}
"""To add it to one grid, by the order of the scheme."""
SURVEY_SECONDS = 9e-8
"""Per row of a survey: its conversion, and the passes for its extent and its coarse counts."""
CELL_SECONDS = 3e-9
"""To read one cell of a grid, a mask or a weight map."""


def point_seconds(mesh: Mesh) -> float:
    """To read one point and assign it, on both grids if they are interlaced."""
    return READ_SECONDS + (1 + mesh.interlaced) * PAINT_SECONDS[mesh.scheme.order if mesh.scheme else 1]
