"""The RR of each jackknife sample, saved in a folder beside the whole's."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pespice.errors import PespiceError
from pespice.results import saved_rr
from pespice.runtime import parallel

if TYPE_CHECKING:
    from pespice.correlation.sample import Footprint, Sample
    from pespice.fields.regional import Regions
    from pespice.plan.plan import Plan

SUFFIX = ".regions"


class RegionFootprints:
    """Serves --rr and --save-rr. Every method is collective."""

    def __init__(self, plan: Plan, whole: Sample, regions: Regions) -> None:
        self._plan, self._whole, self._regions, self._told = plan, whole, regions, False
        self._settings = {name: s.footprint_settings() for s in plan.statistics for name in s.FOOTPRINT_SUMS}

    def stored(self, name: str, measure: Callable[[], Footprint]) -> Footprint:
        """The footprint of the sample `name`: the saved one if it fits this run, or else that from `measure`."""
        options, layout, comm = self._plan.options, self._plan.layout, self._whole.workspace.comm
        if options.rr:
            with suppress(PespiceError):
                path = Path(f"{options.rr}{SUFFIX}", f"{name}.h5")
                footprint = saved_rr.load(path, self._signed(name), self._settings, layout, comm)
                if set(footprint.sums) == set(self._settings):
                    return footprint
            if not self._told:
                self._whole.workspace.progress.note(f"RR: {options.rr}{SUFFIX} lacks this jackknife's; it is measured")
            self._told = True
        footprint = measure()
        if options.save_rr:
            folder = Path(f"{options.save_rr}{SUFFIX}")
            parallel.on_root(comm, lambda: _make(folder))
            saved_rr.save(footprint, folder / f"{name}.h5", True, self._signed(name), self._settings, layout, comm)
        return footprint

    def _signed(self, name: str) -> dict[str, Any]:
        return self._signature | {"the region": zlib.crc32(name.encode())}

    @cached_property
    def _signature(self) -> dict[str, Any]:
        plan, regions = self._plan, self._regions
        return saved_rr.signature(plan.layout, self._whole.tracers) | {
            "the regions": regions.fingerprint or [[cut.start for cut in block] for block in regions.blocks],
            "--jackknife-weight": plan.sampling.keep(len(regions)),
            "the scale of RR": plan.in_patches,
        }


def _make(folder: Path) -> None:
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise PespiceError(f"cannot make the folder {folder}: {error.strerror}; choose another --save-rr") from None
