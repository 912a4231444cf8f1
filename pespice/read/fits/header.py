"""The cards of a FITS header. Astropy takes a third of a second to import, so it gets only the unusual ones."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

CARD = 80

_KEYWORD = re.compile(r"HIERARCH ([^=]*)=|(.{0,8}?)= |(.{8})", re.DOTALL)
_VALUE = re.compile(
    r" *(?:'(?P<text>[ -&(-~]*)'|(?P<logical>[TF])|(?P<whole>[-+]?\d+)|"
    r"(?P<real>[-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)) *(?:/[ -&(-~]*)?",
    re.ASCII,
)


class Header(Mapping[str, Any]):
    """The value of each keyword, in any letter case. Of repeated keywords the first counts."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.comments: list[str] = []
        self._cards: dict[str, str] = {}
        for card in _cards(text):
            if card.startswith("COMMENT "):
                self.comments.append(card[8:].rstrip())
            elif keyword := _KEYWORD.match(card):
                self._cards.setdefault("".join(keyword.groups("")).strip().upper(), card)

    def __getitem__(self, keyword: str) -> Any:
        if keyword not in self:
            raise KeyError(f"Keyword {keyword!r} not found.")
        return _value(self._cards[keyword.upper()])

    def __contains__(self, keyword: object) -> bool:
        return str(keyword).upper() in self._cards

    def __iter__(self) -> Iterator[str]:
        return iter(self._cards)

    def __len__(self) -> int:
        return len(self._cards)


def _cards(text: str) -> list[str]:
    """Those before END, each with the cards that continue it."""
    cards: list[str] = []
    for start in range(0, len(text), CARD):
        card = text[start : start + CARD]
        if card.startswith("END     "):
            break
        if cards and card.startswith("CONTINUE"):
            cards[-1] += card
        else:
            cards.append(card)
    return cards


def _value(card: str) -> Any:
    if len(card) == CARD and card.find("= ") == 8 and (plain := _VALUE.fullmatch(card, 10)):
        if plain["text"] is not None:
            return plain["text"].rstrip()
        if plain["logical"]:
            return plain["logical"] == "T"
        return int(plain["whole"]) if plain["whole"] else float(plain["real"])
    from astropy.io import fits

    value = fits.Card.fromstring(card).value
    return None if isinstance(value, fits.Undefined) else value
