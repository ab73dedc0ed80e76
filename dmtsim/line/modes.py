"""A DSL mode, from any of the ways in which modems spell it, and the profiles that simulate it."""

import re
from dataclasses import dataclass
from typing import Any

from dmtsim.coding.limits import Side
from dmtsim.errors import InputError
from dmtsim.line.dump import Standard
from dmtsim.readers.text import quoted

# Each pattern is searched in the words without their punctuation. A longer name comes before its own start.
_STANDARDS: dict[Standard, str] = {
    "VDSL2": r"vdsl|993[25]|vector|vplus",
    "ADSL2+": r"adsl2(?:\+|p(?!o|tm|r))|adsl\+|9925|g?dmt(?:bis|2)(?:\+|plus)",
    "ADSL2": r"readsl2?|adsl2|9923|g?dmt(?:bis|2)",
    "ADSL": r"gdmt|9921|t1413|adsl1",
}
_ANY_STANDARD = re.compile("|".join(f"({pattern})" for pattern in _STANDARDS.values()))
_NOT_SIMULATED = {r"gfast|g9701": "G.fast", r"glite|9922": "G.lite", r"shdsl|g9912": "SHDSL"}
_PROFILE = re.compile(r"(?:(?<![0-9a-z])|(?<=vdsl2)|(?<=profile))(8[a-d]|12[ab]|17a|30a|35b)(?![0-9a-z])")
_ANNEX = re.compile(r"(?:annex|anx)[\s_:=-]*(?:mode|type)?[\s_:=-]*(?:annex[\s_-]*)?([abjlmq])(?![a-z/])")
_CARRIER_SET = re.compile(r"\b([abjv])43c?\b")

# Rates that lie beyond ADSL, with a little room above what its real lines reach.
BEYOND_ADSL_DOWN_BPS = 29e6  # 15 bits on each of ADSL2+'s 479 tones
BEYOND_NARROW_UP_BPS = 1.6e6  # on each of Annex A's 26 tones
BEYOND_WIDE_UP_BPS = 3.8e6  # on each of the 63 tones of Annexes J and M

# VDSL2's profiles: the bundled profile with the same downstream bands, the one with the same upstream bands,
# and the downstream power in dBm where it differs from the bundled one's. The powers are recalled from
# G.993.2.
_VDSL2: dict[str, tuple[str, str, float | None]] = {
    "8a": ("8a", "8a", None),
    "8b": ("8a", "8a", 20.5),
    "8c": ("8a", "8a", 11.5),
    "8d": ("8a", "8a", 14.5),
    "12a": ("8a", "17a", 14.5),
    "12b": ("8a", "17a", 14.5),
    "17a": ("17a", "17a", None),
    "30a": ("30a", "30a", None),
    "35b": ("35b", "35b", None),
}
_ADSL2_WIDE_UPSTREAM_TONES = [[64, 255]]  # what Annexes B, J and M leave to ADSL2's downstream


@dataclass(frozen=True)
class Mode:
    """A standard, with its profile if it is VDSL2 and its annex if it is not. None is what is not known."""

    standard: Standard
    profile: str | None = None
    annex: str | None = None

    def __str__(self) -> str:
        name = "ADSL (G.992.1)" if self.standard == "ADSL" else self.standard
        return " ".join(filter(None, (name, self.profile, self.annex and f"Annex {self.annex}")))

    def completed_by(self, other: "Mode | None") -> "Mode":
        """This mode, with the other's profile or annex where it has none.

        >>> str(Mode("ADSL2+").completed_by(Mode("ADSL2", annex="B")))
        'ADSL2+ Annex B'
        """
        if other is None or (other.standard == "VDSL2") != (self.standard == "VDSL2"):
            return self
        return Mode(self.standard, self.profile or other.profile, self.annex or other.annex)

    def profile_keys(self, side: Side) -> dict[str, Any]:
        """A scenario's `profile` for one direction.

        >>> Mode("ADSL2+", annex="M").profile_keys("up")
        {'base': 'adsl2plus-annexm-up'}
        """
        if self.standard == "VDSL2":
            down, up, power_dbm = _VDSL2[self.profile or "17a"]
            if side == "up":
                return {"base": f"vdsl2-{up}-up"}
            return {"base": f"vdsl2-{down}-down"} | ({"max_power": f"{power_dbm} dBm"} if power_dbm else {})
        family = {"ADSL": "adsl", "ADSL2": "adsl2", "ADSL2+": "adsl2plus"}[self.standard]
        if self.annex not in ("B", "J", "M"):
            return {"base": f"{family}-{side}"}
        if self.standard == "ADSL":
            return {"base": f"adsl-annexb-{side}"}
        keys: dict[str, Any] = {"base": f"adsl2plus-annex{self.annex.lower()}-{side}"}
        is_narrower = self.standard == "ADSL2" and side == "down"
        return keys | ({"tones": _ADSL2_WIDE_UPSTREAM_TONES} if is_narrower else {})


def standards_in(words: str) -> set[Standard]:
    """Every standard that the words name. A bare "ADSL" names none, since pages use it for all generations.

    >>> standards_in("ADSL_G.dmt.bis"), standards_in("ADSL line status")
    ({'ADSL2'}, set())
    """
    names = list(_STANDARDS)
    return {names[(match.lastindex or 1) - 1] for match in _ANY_STANDARD.finditer(_squeezed(words))}


def profiles_in(words: str) -> set[str]:
    """Every VDSL2 profile that the words name."""
    is_35b = re.search(r"supervector|vplus|annexq", _squeezed(words))
    return set(_PROFILE.findall(words.lower())) | ({"35b"} if is_35b else set())


def annexes_in(words: str) -> set[str]:
    """Every annex that the words name, as a capital letter."""
    return {letter.upper() for letter in _ANNEX.findall(words.lower())}


def carrier_sets_in(words: str) -> set[str]:
    """The letters of the handshake's carrier sets (G.994.1) that the words name.

    On ADSL, the letter is that of the annex. V43 is VDSL2's alone, but VDSL2 may also use A43 and B43.

    >>> carrier_sets_in("Carrier set J43 J43")
    {'J'}
    """
    return {letter.upper() for letter in _CARRIER_SET.findall(words.lower())}


def refuse_other_systems(words: str) -> None:
    """Raise an InputError if the words name a kind of DSL for which there is no profile."""
    for pattern, name in _NOT_SIMULATED.items():
        if re.search(pattern, _squeezed(words)):
            raise InputError(f"dmtsim has no profile for {name}; it knows ADSL, ADSL2, ADSL2+ and VDSL2")


def mode_of(standard: Standard, profiles: set[str], annexes: set[str]) -> Mode:
    """The mode with the one profile or annex that was named. Several of them are a list of options."""
    if standard == "VDSL2":
        return Mode(standard, profile=min(profiles) if len(profiles) == 1 else None)
    return Mode(standard, annex=min(annexes) if len(annexes) == 1 else None)


def parse_mode(words: str) -> Mode:
    """The mode that a user has typed.

    >>> str(parse_mode("G.992.5 annex m")), str(parse_mode("35b"))
    ('ADSL2+ Annex M', 'VDSL2 35b')
    """
    refuse_other_systems(words)
    standards, profiles = standards_in(words), profiles_in(words)
    if profiles:
        standards.add("VDSL2")
    if not standards and "adsl" in words.lower():
        standards = {"ADSL"}
    if len(standards) != 1 or len(profiles) > 1:
        raise InputError(
            f"the mode {quoted(words)} names {'several modes' if standards else 'no DSL standard'}; write "
            "one such as G.dmt, ADSL2, ADSL2+, 'ADSL2+ Annex M', 'VDSL2 17a' or 35b"
        )
    bare_annex = re.findall(r"[\s+_/-]([ABJLM])$", words.strip().upper())
    return mode_of(standards.pop(), profiles, annexes_in(words) | set(bare_annex))


def _squeezed(words: str) -> str:
    return re.sub(r"[^a-z0-9+]", "", words.lower())
