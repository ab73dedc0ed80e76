"""The scenarios that span what a status page cannot tell: the cable, the neighbours and the home."""

from dataclasses import dataclass, field
from typing import Any

from dmtsim.coding.limits import Side
from dmtsim.forecast.assumed import Line
from dmtsim.line.protection import coding_keys

_ONE_NEIGHBOUR = [{"type": "fext", "disturber": "self", "count": 1}]
_FAST_PATH = {"inp": 0, "max_delay": "1 ms"}
_OPTIONAL_CODEWORDS = (
    16  # in a symbol; the option of G.992.5 with which modems keep their rate under protection
)


@dataclass(frozen=True)
class Case:
    """One set of surroundings. `keys` change the preset."""

    name: str
    meaning: str
    preset: str
    keys: dict[str, Any] = field(default_factory=dict)
    cable: str = "26awg"
    is_hopeful: bool = False  # then a protection that the page does not show is taken to be none


# A thicker cable is longer for the same loss, and so picks up more crosstalk.
_CROWDED = Case("crowded", "a full cable of thick wire, and a noisy home", "crowded", cable="24awg")
_TYPICAL = Case("typical", "a usual number of neighbours", "typical")
_ALONE = Case("quiet", "no neighbours", "typical", {"noise": {"crosstalk": []}}, is_hopeful=True)
_FEW = Case("quiet", "few neighbours", "typical", {"noise": {"crosstalk": _ONE_NEIGHBOUR}}, is_hopeful=True)
_VECTORED = Case(
    "vectored", "vectoring cancels the neighbours' crosstalk", "typical", {"noise": {"crosstalk": []}}
)
_DISTURBED = Case(
    "disturbed",
    "a noisy home, and neighbours that vectoring does not cover",
    "crowded",
    {"noise": {"crosstalk": _ONE_NEIGHBOUR}},
    cable="24awg",
)


def cases_of(line: Line) -> tuple[Case, ...]:
    """The worst case, the likely case, and then the better ones."""
    if line.mode.standard != "VDSL2":
        return _CROWDED, _TYPICAL, _ALONE
    if line.status.vectored:
        return _DISTURBED, _VECTORED, _ALONE
    if line.status.vectored is None:
        return _CROWDED, _TYPICAL, _VECTORED, _ALONE
    return _CROWDED, _TYPICAL, _FEW


def scenario_of(line: Line, case: Case, side: Side) -> dict[str, Any]:
    """The keys of one direction in one case, with the modem's own protection and without a margin."""
    channel: dict[str, Any] = {"cable": case.cable, "attenuation": f"{line.attenuation_db:g} dB"}
    if line.band:
        channel["band"] = line.band
    profile = line.mode.profile_keys(side)
    coding = coding_keys(line.status.figures(side), line.mode.standard) or (
        _FAST_PATH if case.is_hopeful else {}
    )
    if coding and line.mode.standard == "ADSL2+" and side == "down":
        profile["max_codewords"] = _OPTIONAL_CODEWORDS
    keys = {
        "preset": case.preset,
        "profile": profile if len(profile) > 1 else profile["base"],
        "channel": channel,
    }
    return keys | ({"coding": coding} if coding else {}) | case.keys
