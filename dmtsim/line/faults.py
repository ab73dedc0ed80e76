"""Naming a fault from its mark on Hlog, where no sound line would leave that mark.

Hlog is fitted as a sound line, as one with lossy insulation, and as one with each kind of joint. A fault is
named if its fit is clearly the best, and its mark is large. The factors are round choices, which were set on
simulated lines; `python -m benchmarks.line_faults` measures how well they work.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.cables import get_cable
from dmtsim.channel.faults import Joint
from dmtsim.display import with_unit
from dmtsim.line import marks
from dmtsim.line.dump import Direction
from dmtsim.line.hlog_fit import Fit, HlogFitter, Part
from dmtsim.line.hlog_points import hlog_points
from dmtsim.line.length import CABLES, cable_gain_db
from dmtsim.modem.profile import TONE_SPACING_HZ

FaultKind = Literal["resistive joint", "capacitive joint", "open wire", "wet cable", "wet or lossy cable"]

_JOINT_EVIDENCE = 1.5  # a joint must lower the fit's score by this factor, a little more than two taps cost
_WET_EVIDENCE = 1.15  # the same for lossy insulation, beyond the price that the fit sets on it
_TAP_DOUBT = 1.5  # each tap beside a fault raises those factors, since the marks of taps are the least exact
_POOR_FIT_DB = 0.3  # a worse score than this suggests a tap that the search has missed, and counts as one
_CLEARLY_BETTER = 1.3  # scores that differ by less than this factor do not decide between two explanations
_USUAL_RESISTANCE_OHM = 3e3  # a joint of more than this is less likely than a capacitive one
_LEAST_LOSS_DB = 6.0  # a modem's calibration and a long tap, which shows no notches, lose this much together
_LEAST_CAPACITIVE_DB = 4.5  # at the lowest frequency; a front end's roll-off is expected to stay below this
_OPEN_WIRE_F = 260e-12  # a convention, midway between the default sizes of an open wire and of a joint
_DRY_SHARE = (
    0.25  # of the wires' loss at 1 MHz, that dry insulation may add; the one real Hlog has up to 0.19
)
_LEAST_WET_DB = 1.2  # at 1 MHz; about what 100 m of house wiring with PVC insulation may lose
_LEAST_LOSSY_DB = 3.0  # at 1 MHz; the sound real line, of only 700 m, has up to 2.4 dB


@dataclass(frozen=True, eq=False)
class Fault:
    """A fault that fits Hlog. `size` has the fitted values, under names with units."""

    kind: FaultKind
    evidence: str
    size: dict[str, float | None]
    loss_db: FloatArray  # what it adds on each tone of Hlog
    doubt: str | None  # if a sound line fits about as well: a note that says so, in place of naming the fault


def find_fault(direction: Direction) -> Fault | None:
    """The one fault that explains Hlog best, unless a sound line explains it better."""
    points = hlog_points(direction)
    if points is None:
        return None
    fitter = HlogFitter(points)
    sound = fitter.search(False)
    if sound.score < _WET_EVIDENCE * fitter.least_score:
        return None
    sound = _best(sound, fitter.search(False, start=fitter.best_two_taps()))
    lossy = _best(fitter.search(True), fitter.search(True, start=sound.picks))
    jointed = _best_joint(fitter, sound)
    # A search can miss the best taps. The sound line must not lose because a faulty one's search found them.
    lossy = _best(lossy, fitter.search(True, start=jointed.picks))
    wet = _best(fitter.search(False, "wet"), fitter.search(False, "wet", lossy.picks))
    sound = _best(sound, *(fitter.search(False, start=each.picks) for each in (lossy, jointed, wet)))
    if wet.score < lossy.score:  # a wet stretch also explains its own ripple; the plain fit gives its size
        lossy = replace(lossy, score=wet.score, picks=wet.picks)
    tone_hz = np.arange(direction.tables["hlog"].size).clip(1) * TONE_SPACING_HZ
    doubtful = []
    for fit, rival, evidence, describe in (
        (jointed, _best(sound, lossy), _JOINT_EVIDENCE, _joint),
        (lossy, sound, _WET_EVIDENCE, _wet_cable),
    ):
        if fault := describe(fit, points.frequency_hz, tone_hz):
            taps = [part for part, _ in fit.picks].count("tap") + (fit.score > _POOR_FIT_DB)
            if (evidence * _TAP_DOUBT**taps) ** fitter.caution * fit.score < rival.score:
                return replace(fault, doubt=None)
            if fit.score < rival.score * (1 / _CLEARLY_BETTER if taps else _CLEARLY_BETTER):
                doubtful.append((fit.score, fault))
    return min(doubtful, key=lambda each: each[0])[1] if doubtful else None


def _best(*fits: Fit) -> Fit:
    return min(fits, key=lambda fit: fit.score)


def _best_joint(fitter: HlogFitter, sound: Fit) -> Fit:
    def with_one(part: Part) -> Fit:
        dry = _best(fitter.search(False, part), fitter.search(False, part, sound.picks))
        return _best(dry, fitter.search(True, part, dry.picks))

    resistive, capacitive = with_one("resistive"), with_one("capacitive")
    # Where both fit, a resistance of usual size is the simpler explanation, and a huge one is not.
    is_usual = _joint_of(resistive).resistance_ohm < _USUAL_RESISTANCE_OHM
    handicap = _CLEARLY_BETTER if is_usual else 1 / _CLEARLY_BETTER
    return capacitive if handicap * capacitive.score < resistive.score else resistive


def _joint_of(fit: Fit) -> Joint:
    lists = {"resistive": marks.RESISTIVE_JOINTS, "capacitive": marks.CAPACITIVE_JOINTS}
    return next(lists[part][row % len(lists[part])] for part, row in fit.picks if part in lists)


def _joint(fit: Fit, fitted_hz: FloatArray, tone_hz: FloatArray) -> Fault | None:
    joint = _joint_of(fit)
    low_db, high_db = marks.joint_marks(fitted_hz[[0, -1]], (joint,))[0]
    ohm, farad = _rounded(joint.resistance_ohm), _rounded(joint.capacitance_f)
    # The real cable with lossy insulation also has a flat loss, about as large as its insulation's at 1 MHz.
    least_db = (_LEAST_CAPACITIVE_DB if farad else _LEAST_LOSS_DB) + fit.insulation_db
    if low_db + fit.offset_db < least_db:
        return None
    mark = (
        f"The line loses {low_db:.0f} dB more than a cable at {_frequency(fitted_hz[0])}, and "
        f"{high_db:.0f} dB more at {_frequency(fitted_hz[-1])}."
        if farad
        else f"The line loses {high_db:.0f} dB more than a cable at all frequencies."
    )
    kind, words = _joint_words(ohm, farad)
    length_m = _cable_length_m(fit)
    evidence = (
        f"{mark} {words} Without the fault, the line is about {length_m:.0f} m of {CABLES[0]}. Hlog does not "
        "show where the fault lies."
    )
    doubt = (
        f"{mark} A bad joint would do that, but a filter, long bridged taps or a thinner cable fit about as "
        "well, so no fault is named."
    )
    size = {"resistance_ohm": ohm, "capacitance_f": farad, "cable_length_m": length_m}
    return Fault(kind, evidence, size, marks.joint_marks(tone_hz, (joint,))[0], doubt)


def _joint_words(ohm: float | None, farad: float | None) -> tuple[FaultKind, str]:
    if not farad:
        return "resistive joint", (
            f"That fits a corroded or loose joint of about {with_unit(ohm or 0, 'ohm')}. Several smaller "
            "joints, or an attenuator, would look the same."
        )
    series = f"That fits about {with_unit(farad, 'F')} in series with the line"
    if farad < _OPEN_WIRE_F:
        return "open wire", (
            f"{series}: one wire is broken, and the signal couples across the gap. A capacitive joint is the "
            "same circuit, and only the small capacitance speaks for an open wire. A telephone would be dead."
        )
    return "capacitive joint", (
        f"{series}: a joint whose wires are parted by a film of oxide. An open wire is the same circuit, and "
        "only the large capacitance speaks for a joint."
    )


def _wet_cable(fit: Fit, fitted_hz: FloatArray, tone_hz: FloatArray) -> Fault | None:
    extra_db = fit.insulation_db
    top_db = extra_db * fitted_hz[-1] / 1e6
    is_wet = extra_db > _DRY_SHARE * fit.cable_db
    if top_db < _LEAST_LOSS_DB or extra_db < (_LEAST_WET_DB if is_wet else _LEAST_LOSSY_DB):
        return None
    mark = (
        f"Beside the wires' loss, the line has a loss that grows in proportion to the frequency: "
        f"{extra_db:.1f} dB at 1 MHz, and {top_db:.0f} dB at {_frequency(fitted_hz[-1])}."
    )
    verdict = (
        "That is more than the insulation of dry outdoor cable is expected to absorb, so water is likely. A "
        "long run of PVC house wiring would look the same."
        if is_wet
        else "A stretch of wet cable does that, but so does a dry line that has paper or PVC insulation all "
        "along. One Hlog cannot tell them apart: compare dumps from wet and dry weather."
    )
    doubt = (
        f"{mark} Wet cable would do that, but another type of cable, a filter or a short bridged tap fit "
        "about as well, so no fault is named."
    )
    size = {"loss_at_1_mhz_db": _rounded(extra_db), "cable_length_m": _cable_length_m(fit)}
    loss_db = extra_db * tone_hz / 1e6
    return Fault("wet cable" if is_wet else "wet or lossy cable", f"{mark} {verdict}", size, loss_db, doubt)


def _cable_length_m(fit: Fit) -> float:
    km_db = -cable_gain_db(get_cable(CABLES[0]), 1000, np.array([round(1e6 / TONE_SPACING_HZ)]))[0]
    return float(round(1000 * fit.cable_db / km_db, -1))


def _rounded(value: float) -> float | None:
    """To two digits. An element that the joint lacks is None."""
    return float(f"{value:.2g}") if 0 < value < np.inf else None


def _frequency(frequency_hz: float) -> str:
    return with_unit(float(f"{frequency_hz:.2g}"), "Hz")
