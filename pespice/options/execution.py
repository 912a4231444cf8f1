"""The options of how a run is carried out."""

from dataclasses import dataclass
from typing import ClassVar

from pespice.options import values as v
from pespice.options.group import Group, Rules, option


# fmt: off
@dataclass(frozen=True, eq=False)
class Execution(Group):
    """What is kept on the way, and the threads. None of these bears on the result."""

    TITLE = "run"
    ALTERNATIVES: ClassVar[Rules] = (("rr", "save_rr"),)

    save_rr: str | None = option(v.path, "FILE", "save the footprint's RR")
    rr: str | None = option(v.path, "FILE", "use a saved RR")
    checkpoint: str | None = option(v.path, "DIR", "keep finished stages here, and resume from them")
    threads: int | None = option(v.whole(1, 1024), "N", "threads per rank (default: what the launcher gave)")
# fmt: on
