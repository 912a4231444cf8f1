"""Where the validation scripts keep their measurements, and how they write their figures."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from pespice.runtime.atomic import replacing

OUT = Path(__file__).parents[1] / "out"


def kept(path: Path, make: Callable[[], dict[str, np.ndarray]], again: bool = False) -> dict[str, np.ndarray]:
    """The arrays in `path`, which are made first if it is missing, or if they are wanted `again`."""
    if again or not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        arrays = make()
        with replacing(path, overwrite=True) as temporary, temporary.open("wb") as file:
            np.savez(file, **arrays)  # type: ignore[arg-type]
    with np.load(path) as saved:
        return dict(saved)


def write(figure: Figure, folder: Path, name: str) -> None:
    from pespice.plot.files import save

    folder.mkdir(parents=True, exist_ok=True)
    save(figure, folder / f"{name}.png", overwrite=True)
    print(f"wrote {folder / name}.png")
