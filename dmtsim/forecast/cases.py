"""The scenarios that span what a status page cannot tell: the cable, the neighbours and the home."""

from dataclasses import dataclass, field, replace
from typing import Any

from dmtsim.coding.limits import Side
from dmtsim.forecast.assumed import Line
from dmtsim.line.protection import coding_keys

_FEW_NEIGHBOURS = [{"type": "fext", "disturber": "self", "count": 1}]  # as much as four average pairs
# The cable's usual background noise, with nothing added by the home or by the modems' echo.
_QUIET_NOISE = {"awgn": "-140 dBm/Hz", "echo_loss": "none"}
_FAST_PATH = {"inp": 0, "max_delay": "1 ms"}
# The modems' distortion is what limits the lowest upstream band, so there the makes differ more than the
# cables do. These lie two bits a tone below and above the presets' figure. The better one reaches the
# 1.3 Mbit/s of the fastest real ADSL2+ lines.
_POOR_MODEMS_DB = 44.0
_GOOD_MODEMS_DB = 56.0
# Codewords in a symbol: the option of G.992.5 with which modems keep their rate under protection.
_OPTIONAL_CODEWORDS = 16


@dataclass(frozen=True)
class Case:
    """One set of surroundings: a preset, and what is changed in it."""

    name: str
    meaning: str
    preset: str
    cable: str = "26awg"
    noise: dict[str, Any] = field(default_factory=dict)
    coding: dict[str, Any] = field(default_factory=dict)  # unless the page shows the modem's own
    back_off: str | None = None  # of VDSL2's upstream, in place of the preset's
    upstream_distortion_db: float | None = None  # in place of the preset's


# A thicker cable is longer for the same loss, and so picks up more crosstalk.
_CROWDED = Case(
    "crowded", "a full cable and a noisy home", "crowded", "24awg", upstream_distortion_db=_POOR_MODEMS_DB
)
_TYPICAL = Case("typical", "usual neighbours", "typical")
# Of the published sets of constants for back-off, etsi-f is the mildest.
_QUIET = Case(
    "quiet",
    "few neighbours and a quiet home",
    "typical",
    noise=_QUIET_NOISE | {"crosstalk": _FEW_NEIGHBOURS},
    coding=_FAST_PATH,
    back_off="etsi-f",
    upstream_distortion_db=_GOOD_MODEMS_DB,
)
# An exchange's ADSL lines are spread over many cables, so a line may well be alone in its binder.
_ALONE = replace(_QUIET, meaning="no neighbours and a quiet home", noise=_QUIET_NOISE | {"crosstalk": []})
_DISTURBED = replace(
    _CROWDED,
    name="disturbed",
    meaning="a noisy home, some lines not vectored",
    noise={"crosstalk": _FEW_NEIGHBOURS},
)
_VECTORED = Case("vectored", "the neighbours' crosstalk cancelled", "vectored")
# Back-off protects long lines from the crosstalk of short ones, so with vectoring an operator may do without.
_BEST = replace(
    _ALONE, name="best", meaning="vectored, and a quiet home", preset="vectored", coding={}, back_off="none"
)


def cases_of(line: Line) -> tuple[Case, ...]:
    """The worst case, the likely case, and then the better ones."""
    if line.mode.standard != "VDSL2":
        return _CROWDED, _TYPICAL, _ALONE
    if line.status.vectored is False:
        return _CROWDED, _TYPICAL, _QUIET
    return (_DISTURBED, _VECTORED, _BEST) if line.status.vectored else (_CROWDED, _TYPICAL, _VECTORED, _BEST)


def scenario_of(line: Line, case: Case, side: Side) -> dict[str, Any]:
    """The keys of one direction in one case, with the modem's own protection and without a margin."""
    modem, standard = line.status.figures(side), line.mode.standard
    channel = {"cable": case.cable, "attenuation": f"{line.attenuation_db:g} dB"}
    coding = (side not in line.unprotected and coding_keys(modem, standard)) or case.coding
    if (
        case.preset == "vectored"
        and "retransmission" not in coding
        and (coding or modem.retransmits is False)
    ):
        coding = (coding or _FAST_PATH) | {"retransmission": "none"}
    profile = line.mode.profile_keys(side)
    if coding and standard == "ADSL2+" and side == "down":
        profile["max_codewords"] = _OPTIONAL_CODEWORDS
    if case.back_off and standard == "VDSL2" and side == "up":
        profile["back_off"] = case.back_off
    distortion = {"distortion": case.upstream_distortion_db} if case.upstream_distortion_db else {}
    keys = {
        "preset": case.preset,
        "profile": profile if len(profile) > 1 else profile["base"],
        "channel": channel | ({"band": line.band} if line.band else {}),
        "noise": case.noise | (distortion if side == "up" else {}),
        "coding": coding,
    }
    return {key: value for key, value in keys.items() if value}
