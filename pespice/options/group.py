"""How a group of options is declared. `table.py` joins the groups."""

from collections.abc import Mapping
from dataclasses import field
from typing import Any, ClassVar

from pespice.options import values as v

Rules = tuple[tuple[str, str], ...]
"""Each side of a rule is a list of options' names, with spaces between them. They may be of any group."""

NAMES, LENGTHS = v.several(v.text), v.several(v.positive, 1, 2, 3)


class Group:
    """Options that belong together. A function that uses one group is annotated with it, and not with `Options`."""

    TITLE: ClassVar[str]
    """The heading under which `--help` lists them."""
    EXCLUSIVE: ClassVar[Rules] = ()
    """No option on the left goes with any on the right."""
    ALTERNATIVES: ClassVar[Rules] = ()
    """The same, for two ways to say one thing. One that is typed also overrides the other in a TOML file."""
    NEEDS: ClassVar[Rules] = ()
    """Each option on the left needs one of those on the right."""
    POWERS: ClassVar[Mapping[str, int]] = {}
    """The power of length in each option that has one. Such an option may be given as an astropy Quantity."""


def option(convert: v.Convert, metavar: str, help: str, default: Any = None) -> Any:
    return field(default=default, metadata={"convert": convert, "metavar": metavar, "help": help})


def choice(choices: str, help: str, default: str | None = None) -> Any:
    return option(v.choice(*choices.split("|")), choices, help, default)


def flag(help: str) -> Any:
    return option(v.flag, "", help, False)
