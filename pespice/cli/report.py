"""Settings and timings as tables for people."""

from collections.abc import Mapping

from pespice.runtime.printable import printable


def pairs(items: Mapping[str, object]) -> str:
    """Names and values, aligned."""
    width = max(map(len, items))
    return "\n".join(f"{name:{width}}  {printable(str(value))}" for name, value in items.items())


def timings(seconds: Mapping[str, float]) -> str:
    stages = {**seconds, "total": sum(seconds.values())}
    return "time per stage\n" + pairs({f"  {name}": f"{spent:8.2f} s" for name, spent in stages.items()})
