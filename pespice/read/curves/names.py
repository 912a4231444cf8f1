"""What the name of a column in a table of ξ or P(k) stands for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pespice.read.base import Table
from pespice.read.columns import column_error
from pespice.read.text.units import split_unit

# These are compared with `Name.key`, and earlier ones win.
SEPARATIONS = ("r", "s", "theta", "sep", "separation", "radius", "dist", "distance", "rp", "rperp")
RADIUS = (
    *(pattern.format(stem) for pattern in ("mean{}", "{}avg", "{}mean", "{}eff") for stem in SEPARATIONS),
    *(
        pattern.format(stem)
        for pattern in ("{}", "{}mid", "{}nom", "{}cen", "{}centre", "{}center", "{}bin", "{}com")
        for stem in SEPARATIONS
    ),
    *(f"bin{word}{plural}" for word in ("centre", "center", "mid") for plural in ("", "s")),
)
EDGE_STEMS = (*SEPARATIONS, "bin", "edge", "")
_LOWER_ENDS, _UPPER_ENDS = ("lo", "low", "lower", "min", "left"), ("hi", "high", "upper", "upp", "max", "right")
LOWER = tuple(stem + end for stem in EDGE_STEMS for end in _LOWER_ENDS)
UPPER = tuple(stem + end for stem in EDGE_STEMS for end in _UPPER_ENDS)
XI = ("xi", "xi0", "xir", "xis", "xils", "corr", "corr0", "correlation", "monopole", "wtheta", "wp", "w", "cf")
PAIRS = ("npairs", "pairs", "npair", "paircount", "paircounts", "dd", "d1d2")
MULTIPOLE = ("ell", "l", "leff", "elleff")
WAVENUMBER = ("k", "kh", "kavg", "kmean", "keff", "kmid", "kcen", "k3d", "wavenumber", *MULTIPOLE)
ANGULAR_POWER = ("cl", "cell")
POWER = ("pk", "p", "power", "powerspectrum", "pofk", *ANGULAR_POWER)

_END = "|".join((*_LOWER_ENDS, *_UPPER_ENDS, "mid", "avg", "mean", "cen", "centre", "center", "bin", ""))
_SECOND_AXIS = re.compile(rf"(?:mean)?(mu|pi|rpar|kpar|kperp)(?:{_END})")
_LIKE_XI = re.compile(r"(?:xi|corr|cf|tpcf|2pcf|wtheta|omega)\w*")
_ESTIMATOR = re.compile(r"dd/[dr]r-1|\(dd-2\*?dr\+rr\)/rr")
_LIKE_POWER = re.compile(
    r"(?:p|pk|cl|cell)(?:_\w+|k?(?:lin\w*|n(?:on)?l\w*|halofit|[gmhdc]{1,2}|dm|cb|\d\d))|(?:pk|power)\w*|ps"
)
_ORDER = re.compile(r"(?:p|pk|power|pell|pl)(\d)k?")
_ORDER_WORDS = {"mono": 0, "dip": 1, "quad": 2, "oct": 3, "hexa": 4}
_SAYS_NOTHING = re.compile(
    r"(?:col(?:umn)?|f|c|v|var|field)?\d+|[a-fxy]|val(?:ue)?s?|data|mean|model|theory|signal|(?:non)?lin(?:ear)?|halofit|"
)

_OTHER_QUANTITIES = {
    r"(?:mean)?(?:log|ln|lg).*": "a logarithm",
    r"(?:sqrt|abs|exp)(?:_?(?:xi|p|pk))?": "a formula",
    r"[rs]_?\d?_?(?:xi|corr).*|(?:theta|rp)\d?_?w.*|(?:xi|corr)\d?_?(?:[rs]2|times_?[rs]\d?)": "ξ times a power of r",
    r"(?:one|1)_?(?:plus|p)_?xi.*|xi_?(?:plus|p)_?(?:one|1)|g_?r?|rdf": "1 + ξ",
    r"(?:xi|corr)_?(?:l|ell)?_?[1-9](?:_\w+|[rs])?|(?:xi_?)?(?:dip|quad|hexa)\w*": "a higher multipole of ξ",
    r"xi_?(?:bar|vol\w*)": "a volume average of ξ",
    r"xi_?(?:m|minus|x|t)|gam(?:ma)?_?[tx]": "a correlation of shears that no J₀ transform inverts",
    r"(?:delta|del|d)_?(?:2|sq)\w*|dimensionless\w*": "Δ², the power per logarithmic interval",
    r"k\d{0,2}_?(?:times_)?p(?:k|ower)?(?:\d|_\w+)?|(?:p|pk)_?(?:k3|times_?k\d?)": "P times a power of k",
    r"d_?(?:l|ell)(?:_\w+)?|tt|ee|bb|te|pp|phiphi|(?:dens|lens)\d.*": "ℓ (ℓ + 1) C_ℓ / 2π or the like",
    r"t_?k?|transfer\w*|cdm|baryon|[dt]_(?:g|b|cdm|m|tot)": "a transfer function",
    r"(?:p|pk|power)_?1d\w*": "a one-dimensional spectrum",
    r"(?:n|num)?_?(?:modes?|pairs?|counts?)\w*|n_?k?|[dr][12]?[dr][12]?|weight\w*": "a count",
    r"(?:\w+_)?(?:err|sig(?!nal)|std|var(?!\d)|cov)\w*|\w+(?:err|error|std)|d_?(?:xi|w|p|pk|cl)": "an error",
    r"(?:\w+_)?(?:shot|noise)\w*|p_?(?:sn|shot\w*)": "the noise",
    r"(?:\w+_)?(?:ratio|bias|boost|resid\w*|im|imag)": "a ratio, a residual or an imaginary part",
    r"mu|pi|z|redshift|m|mass": "another variable",
}
_SPELLED = {"ξ": "xi", "θ": "theta", "ϑ": "theta", "ℓ": "l", "δ": "delta", "μ": "mu", "π": "pi", "σ": "sigma", "ω": "w"}
_PLAIN_LETTERS = str.maketrans(_SPELLED | dict(zip("⁰¹²³⁴₀₁₂₃₄", "0123401234", strict=True)))
_LATEX = re.compile(r"\\(?:mathrm|text|rm|left|right|[,;! ])|[$\\{}]")
_ARGUMENTS = re.compile(r"(?<=.)\(([^()*/+^]*)\)(?=[\w ]*$)")
_SCALED = re.compile(r"[x×*] ?\d|10\W|1e|%|dex|log")
_AT_REDSHIFT = re.compile(r"(?<![a-z])[za] ?= ?[\d.]+")
_LENGTH_SUFFIX = re.compile(r"(?<=.)[_ ]?(h?)_?([kM]pc)_?(h?)$", re.IGNORECASE)


@dataclass(frozen=True)
class Name:
    """A column's name, taken apart: "$\\xi_0(s)$ [unit]" has the stem "xi_0" and the arguments "s"."""

    stem: str
    arguments: str
    unit: str | None

    @classmethod
    def of(cls, column: str) -> "Name":
        text, unit = split_unit(column.strip())
        if text.lower() in ("k/h", "kh", "k_h"):  # As CAMB writes it.
            text, unit = "k", unit or "h/Mpc"
        elif not unit and (suffix := _LENGTH_SUFFIX.search(text)):
            text, per_h = text[: suffix.start()], suffix[1] or suffix[3]
            length = suffix[2].lower().replace("m", "M")
            unit = f"{'h' if per_h else 1}/{length}" if text.lower().startswith("k") else length + "/h" * bool(per_h)
        text = _LATEX.sub("", text.lower().translate(_PLAIN_LETTERS)).strip()
        found = _ARGUMENTS.search(text)
        stem = re.sub(r"[\s._]+|(?<=[a-z])-(?=[a-z])", "_", _ARGUMENTS.sub("_", _AT_REDSHIFT.sub("", text))).strip("_")
        stem = "xi" if _ESTIMATOR.fullmatch(re.sub(r"[\s_]", "", text)) else stem
        return cls(stem, found[1] if found else "", unit)

    @property
    def key(self) -> str:
        """The stem without separators. Signs of arithmetic stay in it, so "xi*r" is never "xi_r"."""
        return self.stem.replace("_", "")

    @property
    def other_quantity(self) -> str | None:
        """What the column holds, if its name says that this is no separation, wavenumber, ξ or P as it stands."""
        word = re.sub(r"\W", "", self.stem)
        if re.search(r"mu|\bpi\b|\[|[rk]_?par", self.arguments):
            return "a function of direction too"
        for pattern, quantity in _OTHER_QUANTITIES.items():
            if re.fullmatch(pattern, self.stem) or (word != self.stem and re.fullmatch(pattern, word)):
                return quantity
        scaled = _SCALED.match(self.unit or "") or _SCALED.match(self.arguments)
        return "a formula or a multiple of it" if word != self.stem or scaled else None

    @property
    def is_like_xi(self) -> bool:
        return (self.key in XI or bool(_LIKE_XI.fullmatch(self.stem))) and not self.other_quantity

    @property
    def is_like_power(self) -> bool:
        return (self.key in POWER or bool(_LIKE_POWER.fullmatch(self.stem))) and not self.other_quantity

    @property
    def order(self) -> int | None:
        """The ℓ of a multipole of P: 2 for P2, pk_2 or quadrupole."""
        if match := _ORDER.fullmatch(self.key):
            return None if "mu" in self.arguments else int(match[1])
        word = re.fullmatch(r"(?:pk?)?(mono|dip|quad|oct|hexa)(?:(?:o|r?u|deca)?pole)?", self.key)
        return _ORDER_WORDS[word[1]] if word else None

    @property
    def says_nothing(self) -> bool:
        """Whether it is a name such as "value" or "col2"."""
        return bool(_SAYS_NOTHING.fullmatch(self.key))

    @property
    def is_angle(self) -> bool:
        return "theta" in self.key or self.arguments == "theta"

    @property
    def is_projected(self) -> bool:
        return bool(re.match(r"(?:mean)?rp(?!ar)|wp", self.key) or re.fullmatch(r"r_?p(?:erp)?", self.arguments))

    @property
    def second_axis(self) -> str | None:
        """The variable, such as μ, if this is the second axis of a two-dimensional table."""
        match = _SECOND_AXIS.fullmatch(self.key)
        return {"mu": "μ", "pi": "π"}.get(match[1], match[1]) if match else None


def find_named(table: Table, names: dict[str, Name], keys: Sequence[str], remedy: str) -> str | None:
    """The column that goes by the earliest of `keys`."""
    held = {name.key for name in names.values()}
    for key in (key for key in keys if key in held):
        matches = [column for column, name in names.items() if name.key == key]
        if len(matches) > 1:
            raise column_error(table, f"{' and '.join(matches[:5])} could each be {key}", remedy)
        return matches[0]
    return None
