"""From a scenario's `profile` key to a checked Profile."""

from bisect import bisect_right
from dataclasses import replace
from functools import reduce
from typing import Any

from dmtsim.coding.limits import NO_STANDARD, STANDARDS, FramingLimits
from dmtsim.display import with_unit
from dmtsim.dsp.levels import to_db, to_dbm
from dmtsim.modem.back_off import BAND_STARTS_BELOW_HZ, LOWEST_HZ, BackOff
from dmtsim.modem.notches import NOTCH_DBM_HZ, guard_tones, level_dbm_hz, notched
from dmtsim.modem.profile import Profile
from dmtsim.scenario.library import Library, overlaid, tabulated
from dmtsim.scenario.problems import KeyProblem, at_key
from dmtsim.scenario.schema.channel import ChannelKeys
from dmtsim.scenario.schema.profile import GENERIC, SAMPLE_RATE, ProfileKeys
from dmtsim.scenario.schema.settings import Settings
from dmtsim.scenario.schema.spectrum import BACK_OFF, NOTCHES, Pairs

DEFAULT_PROFILE = "adsl-down"
_LIMITS = {
    "max_codewords": "most_codewords",
    "interleaver_memory": "memory_bytes",
    "overhead": "overhead_bits",
}
_MAY_BE_NONE = (
    *("pilot", "max_power", "sync_interval", "notches", "notch_guard", "back_off", "max_depth", "standard"),
    *_LIMITS,
    *("suffix", "transmit_window", "receive_window", "band_split"),
)
_MOST_RECEIVE_WINDOW = 512  # training's time grows as its square
_SPECTRUM_KEYS = {"tones", "psd", "tone_spacing", "sample_rate"}
_NOTABLE_EXCESS_DB = 0.5  # a sixth of a bit on each tone
_WIDEST_HOLE_HZ = 700e3  # within one band of a band plan
_GENERIC_PREFIX_SHARE = 16  # the FFT is this many times as long as the prefix; a usual choice in DMT and OFDM
_FREE_GAIN_DB = 60.0  # the highest that `max_gain` allows, so that loading can water-fill
_GENERIC_POWER_DBM = 0.0  # 0.32 V rms across 100 ohm, about what generators and sound cards put out


def is_generic(keys: ProfileKeys, library: Library) -> bool:
    """Whether the profile's base is `generic`, directly or through the user's profile files."""
    with at_key("profile", "base"):
        return keys.base is not None and library.profile_keys(keys.base).get("base") == GENERIC


def with_default_channel(settings: Settings, library: Library) -> Settings:
    """A generic profile without a `channel` gets a flat one, since it has no telephone loop to assume."""
    if "channel" in settings.model_fields_set or not is_generic(settings.profile, library):
        return settings
    return settings.model_copy(update={"channel": ChannelKeys(loop="flat")})


def merged_profile_keys(
    keys: ProfileKeys, from_modem: dict[str, Any] | None, library: Library
) -> dict[str, Any]:
    """The default profile, then the base (or what the modem's dump gives), then the scenario's own keys.

    A generic profile takes nothing from the default profile. The result always has a `tone_spacing`.
    """
    own = keys.model_dump(exclude_unset=True, exclude={"base"})
    inherited: dict[str, Any] = (
        {"base": keys.base or DEFAULT_PROFILE} if keys.base or not from_modem else from_modem
    )
    generic = is_generic(keys, library)
    with at_key("profile", "base"):
        defaults = {} if generic else library.profile_keys(DEFAULT_PROFILE)
        merged = reduce(overlaid, (defaults, library.profile_keys(inherited["base"]), inherited, own))
    for key, value in merged.items():
        if value is None and key not in _MAY_BE_NONE:
            raise KeyProblem(("profile", key), "cannot be none; give a value, or remove the key")
    if "sample_rate" in merged:
        merged["tone_spacing"] = merged["sample_rate"] / merged["fft_size"]
    if "tone_spacing" not in merged:
        raise KeyProblem(
            ("profile",),
            "the generic profile needs a `sample_rate`, as in {base: generic, sample_rate: 48 kHz}",
        )
    return _with_generic_defaults(merged) if generic else merged


def _with_generic_defaults(keys: dict[str, Any]) -> dict[str, Any]:
    """Fill in the generic profile's keys that follow from its other keys."""
    size = keys["fft_size"]
    keys = {"cyclic_prefix": size // _GENERIC_PREFIX_SHARE, "tones": [[1, size // 2 - 1]]} | keys
    # Guard tones and back-off allow for the side lobes at the highest gain, so that gain must then be small.
    keys = {"max_gain": 0.0 if keys.get("notches") or keys.get("back_off") else _FREE_GAIN_DB} | keys
    tones = {tone for first, last in keys["tones"] for tone in range(first, last + 1)}
    band_hz = max(len((tones | {keys["pilot"]}) - {None}), 1) * keys["tone_spacing"]
    return {"psd": _GENERIC_POWER_DBM - float(to_db(band_hz))} | keys


def resolve_profile(keys: ProfileKeys, from_modem: dict[str, Any] | None, library: Library) -> Profile:
    merged = merged_profile_keys(keys, from_modem, library)
    # An inherited pilot goes with the band that held it.
    if "pilot" not in keys.model_fields_set and not any(
        first <= (merged["pilot"] or 0) <= last for first, last in merged["tones"]
    ):
        merged["pilot"] = None
    profile = Profile(
        fft_size=merged["fft_size"],
        cyclic_prefix=merged["cyclic_prefix"],
        bands=tuple((first, last) for first, last in merged["tones"]),
        psd=tabulated(merged["psd"], log_frequency=True),
        tone_spacing_hz=merged["tone_spacing"],
        pilot=merged["pilot"],
        max_power_dbm=merged["max_power"],
        fit_power=bool(merged.get("fit_power")),
        min_bits=merged["min_bits"],
        max_bits=merged["max_bits"],
        min_gain_db=merged["min_gain"],
        max_gain_db=merged["max_gain"],
        sync_interval=merged["sync_interval"],
        sync_sequence=merged["sync_sequence"],
        direction=merged["direction"],
        split_hz=merged.get("band_split"),
        limits=_limits(merged),
        is_standard=_has_standard_symbols(merged, library),
        suffix=merged.get("suffix") or 0,
        transmit_window=merged.get("transmit_window") or 0,
        receive_window=merged.get("receive_window") or 0,
    )
    _check(profile)
    profile = replace(profile, notes=_inherited_power_notes(profile, keys, library))
    if back_off := merged.get("back_off"):
        profile = _with_back_off(profile, back_off)
    if notches := NOTCHES.pairs(merged.get("notches")):
        guard = merged.get("notch_guard")
        return library.once((profile, notches, guard), lambda: _with_notches(profile, notches, guard))
    return profile


def _limits(keys: dict[str, Any]) -> FramingLimits:
    limits = STANDARDS[keys["standard"]][keys["direction"]] if keys["standard"] else NO_STANDARD
    if deepest := keys.get("max_depth"):
        limits = replace(limits, depths=tuple(depth for depth in limits.depths if depth <= deepest))
    return replace(limits, **{name: keys[key] for key, name in _LIMITS.items() if keys.get(key) is not None})


def _has_standard_symbols(keys: dict[str, Any], library: Library) -> bool:
    """Every standard has a bundled profile of its name."""
    if keys["standard"] is None:
        return False
    standard = library.profile_keys(f"{keys['standard']}-down")
    return bool(keys["tone_spacing"] == standard["tone_spacing"] and keys["fft_size"] <= standard["fft_size"])


def _with_back_off(profile: Profile, given: str | list[list[float]]) -> Profile:
    """A named set is for US1 and US2. A list has a pair for each band in turn, or one pair for all."""
    if profile.direction != "up":
        raise KeyProblem(("profile", "back_off"), "is for upstream; use a profile such as vdsl2-17a-up")
    bands: list[list[float]] = []
    for hz in profile.frequency_hz(profile.active_tones).tolist():
        if bands and hz - bands[-1][1] <= _WIDEST_HOLE_HZ:
            bands[-1][1] = hz
        elif hz > LOWEST_HZ:
            bands.append([hz, hz])
    if not bands:
        raise KeyProblem(
            ("profile", "back_off"),
            "acts only above 1 MHz, where this profile has no tone; remove it, or use a profile such as "
            "vdsl2-17a-up",
        )
    pairs, back_off, notes = BACK_OFF.pairs(given), [], []
    for number, (low_hz, high_hz) in enumerate(bands):
        if isinstance(given, str):
            number = bisect_right(BAND_STARTS_BELOW_HZ, low_hz)
        pair = pairs[0] if len(pairs) == 1 else next(iter(pairs[number:]), None)
        if pair is None:
            notes.append(
                f"`profile.back_off` has no [a, b] for the band from {low_hz / 1e6:.1f} MHz, so that "
                "band is not backed off. Give a list with a pair for each upstream band above 1 MHz."
            )
        elif pair != (40, 0):  # the standard's way to say off
            back_off.append(BackOff(low_hz, high_hz, *pair))
    return replace(profile, back_off=tuple(back_off), notes=(*profile.notes, *notes))


def _inherited_power_notes(profile: Profile, keys: ProfileKeys, library: Library) -> tuple[str, ...]:
    """A user who sets the band or the PSD may not know that the base's limit on power still holds."""
    own = library.own_profile_keys(keys)
    if "max_power" in own or not own & _SPECTRUM_KEYS or profile.max_power_dbm is None:
        return ()
    asked_dbm = float(to_dbm(profile.mask_w_hz(profile.active_tones).sum() * profile.tone_spacing_hz))
    if asked_dbm < profile.max_power_dbm + _NOTABLE_EXCESS_DB:
        return ()
    return (
        f"This PSD on these tones takes {asked_dbm:.1f} dBm, but the `max_power` inherited from "
        f"{keys.base or DEFAULT_PROFILE} holds adaptive loading to {profile.max_power_dbm:g} dBm. "
        "If you did not mean that limit, raise `profile.max_power` or set it to none.",
    )


def _with_notches(profile: Profile, notches: Pairs, guard: int | None) -> Profile:
    if any(low > high for low, high in notches):
        raise KeyProblem(("profile", "notches"), "a band ends below its start; write [from, to]")
    inside = [notch for notch in notches if notch[0] < profile.sample_rate_hz / 2]
    guards = [guard_tones(profile, notch) if guard is None else guard for notch in inside]
    cut = notched(profile, inside, guards)
    if not cut.bands or not cut.data_tones.size:
        raise KeyProblem(
            ("profile", "notches"),
            "the notches and their guard tones leave no tone for data; add a `transmit_window`, "
            "which makes fewer guard tones necessary, or set a small `notch_guard`",
        )
    shallow = [level_dbm_hz(cut, notch, cut.active_tones) for notch in inside]
    if (level := max(shallow, default=NOTCH_DBM_HZ)) > NOTCH_DBM_HZ:
        note = (
            f"With {guard} guard tones a notch may reach {level:.0f} dBm/Hz, which is above its limit of "
            f"{NOTCH_DBM_HZ:g} dBm/Hz. Leave out `profile.notch_guard`, or lengthen "
            "`profile.transmit_window`."
        )
    elif lost := profile.data_tones.size - cut.data_tones.size:
        note = (
            f"The notches take {lost} tones out of use. That includes up to {max(guards)} guard tones on "
            "each side of a notch, since their side lobes would fill the notch."
        )
        if max(guards) > 8 and not profile.transmit_window:
            note += " With a `profile.transmit_window`, fewer guard tones would be needed."
    else:
        note = "No notch lies near this profile's tones, so `profile.notches` switches no tone off."
    return replace(cut, notes=(*cut.notes, note))


def _check(profile: Profile) -> None:
    def refuse(key: str, message: str) -> KeyProblem:
        return KeyProblem(("profile", key), message)

    size, highest = profile.fft_size, profile.fft_size // 2 - 1
    if size & (size - 1):
        raise refuse(
            "fft_size",
            f"{size} is not a power of two; use {1 << size.bit_length() - 1} or {1 << size.bit_length()}",
        )
    if profile.sample_rate_hz > SAMPLE_RATE.high:
        raise refuse(
            "tone_spacing",
            f"times `fft_size` is a sample rate of {with_unit(profile.sample_rate_hz, 'Hz')}; "
            f"the limit is {with_unit(SAMPLE_RATE.high, 'Hz')}",
        )
    if profile.cyclic_prefix > size:
        raise refuse("cyclic_prefix", f"is longer than the symbol's `fft_size` samples; use at most {size}")
    room = profile.cyclic_prefix
    for key in ("transmit_window", "suffix", "receive_window"):
        if (samples := getattr(profile, key)) > room:
            raise refuse(
                key,
                "takes its samples out of `cyclic_prefix`, which has too few left; "
                f"use at most {room} samples, or lengthen `cyclic_prefix`",
            )
        room -= samples * (key == "transmit_window")
    if profile.receive_window > _MOST_RECEIVE_WINDOW:
        raise refuse("receive_window", f"is too long; use at most {_MOST_RECEIVE_WINDOW} samples")
    for first, last in profile.bands:
        if not first <= last <= highest:
            raise refuse(
                "tones",
                f"[{first}, {last}] is no band of a {size}-point transform; write the lower tone first, "
                f"and keep both within 1 to {highest}",
            )
    if (profile.pilot or 0) > highest:
        raise refuse("pilot", f"lies outside a {size}-point transform; use 1 to {highest}, or none")
    if not profile.bands or not profile.data_tones.size:
        raise refuse("tones", "leaves no tone for data; give a band such as [[33, 255]]")
    if profile.max_bits < profile.min_bits:
        raise refuse("max_bits", f"is below min_bits; use at least {profile.min_bits}")
    if profile.data_power_w <= 0:
        raise refuse(
            "max_power", "is less than the power of the pilot tone alone; raise it, or lower the PSD"
        )
