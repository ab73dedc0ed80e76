"""Closing the loop: a probe to play through a real channel, and the scenario that its recording gives."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml
from scipy.ndimage import median_filter

from dmtsim.arrays import FloatArray
from dmtsim.bench.sources import RecordingSource, choice_of, first_parts, listener_of, opened
from dmtsim.display import margin_text, with_unit
from dmtsim.dsp.levels import from_db, from_dbm, to_db, to_dbm
from dmtsim.errors import InputError
from dmtsim.modem.profile import Profile
from dmtsim.modem.recording.measuring import Measurement, measure
from dmtsim.modem.waveform.sending import probe_signal
from dmtsim.plotted_link import Link, build_link
from dmtsim.scenario import Scenario
from dmtsim.scenario.library import Library
from dmtsim.scenario.loader import ScenarioSource, load_scenario
from dmtsim.scenario.measured import modem_profile
from dmtsim.scenario.schema.section import dump
from dmtsim.scenario.sources import Overrides

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The keys that describe the modems. All others describe a channel, which the measurement replaces, or a
# study.
_MODEM_KEYS = ("mapping", "training", "detector", "coding", "packets", "transform", "seed")
_DEFAULT_INP = 2  # symbols, for a scenario that names no codes; a short click strikes at most two
_REQUEST_KEYS = {"inp", "max_delay", "inp_with_erasures"}
_LEAST_MEASURED_DB = -25.0  # a probe's 500 symbols cannot tell a lower SNR from none
_TAP_DIGITS = 9  # below the largest tap; the rounding then lies under any channel's noise
_VOLTS_GAIN_DB = (-150.0, 20.0)  # a recording whose channel has another gain is surely not in volts
_NOISE_RANGE_DB = 150.0  # the noise is taken to lie at most so far below the strongest tone that arrives
# The model's noise is raised where its SNR exceeds the measured one by more than the measurement's scatter,
# in the median of this many tones.
_COMPARED_TONES, _TOLERATED_DB = 5, 0.3


@dataclass(frozen=True, eq=False, repr=False)
class Training:
    """A real channel as `dmtsim.train` has measured it.

    `scenario` is a dict with the channel, its noise and a bit table, and `link` is the `Link` that it gives.
    `tones` has an array each for "index", "snr_db" as measured, "model_snr_db" as simulated, "bits" and
    "gain_db". Also for users are `clock_offset_ppm`, `notes`, `to_yaml()` and `plot_tones()`.

    >>> import dmtsim
    >>> keys = {"profile": {"base": "generic", "sample_rate": "8 kHz", "fft_size": 64}}
    >>> int(dmtsim.train(keys, 0.5 * dmtsim.probe(keys)).tones["bits"].max())
    15
    """

    scenario: dict[str, Any]
    link: Link
    tones: dict[str, np.ndarray]
    clock_offset_ppm: float
    notes: tuple[str, ...]

    def to_yaml(self) -> str:
        """The scenario's file."""
        heading = "# A real channel, its noise and a bit table for it, as `dmtsim train` has measured them.\n"
        return heading + yaml.safe_dump(self.scenario, sort_keys=False, default_flow_style=None, width=110)

    def plot_tones(self) -> "Figure":
        """The measured SNR beside the model's, and the bit table."""
        from dmtsim.report.plots.bench import draw_bench_tones

        curves = {"measured": self.tones["snr_db"], "simulated": self.tones["model_snr_db"]}
        spacing_hz = self.link.summary()["tone_spacing_hz"]
        return draw_bench_tones("The channel and its model", self.tones, spacing_hz, curves)

    def __repr__(self) -> str:
        facts = self.link.summary()
        return f"<Training: {with_unit(facts['net_rate_bps'], 'bit/s', '.4g')}, margin {margin_text(facts)}>"


def probe(source: ScenarioSource, overrides: Overrides = ()) -> FloatArray:
    """The signal that measures a real channel, in volts at the profile's sample rate.

    >>> probe({"profile": "adsl-down"}).shape
    (597856,)
    """
    return probe_signal(first_parts(load_scenario(source, overrides)).profile).samples


def train(
    source: ScenarioSource,
    recording: RecordingSource,
    *,
    sample_rate_hz: float | str | None = None,
    channel: int | None = None,
    transmission: int | None = None,
    overrides: Overrides = (),
) -> Training:
    """Measure a real channel on the recording of `probe`, and load bits for it as the scenario asks.

    The arguments are those of `receive`. A scenario without `coding` gets the trellis code and protection
    against clicks. Raises InputError if the recording holds no probe, or the channel can carry nothing.

    >>> keys = {"profile": {"base": "generic", "sample_rate": "8 kHz", "fft_size": 64}}
    >>> train(keys, 0.5 * probe(keys)).link.send(b"any bytes")
    b'any bytes'
    """
    scenario, choice = load_scenario(source, overrides), choice_of(channel, transmission)
    listener, profile = listener_of(scenario), first_parts(scenario).profile
    with opened(recording, sample_rate_hz, profile.sample_rate_hz) as heard:
        measured = measure(heard, listener, choice)
    modem, loading, notes = _modem_keys(scenario)
    taps, noise_w_hz, scaling_notes = _in_volts(measured, profile)
    keys = {"name": f"{scenario.name}-trained", **modem, "channel": {"taps": taps}}

    # With given bits, the link keeps the nominal PSD that the final scenario's gains refer to.
    nominal = build_link(
        keys | {"noise": _noise_keys(noise_w_hz, profile), "coding": None, "loading": {"bits": 2}}
    )
    model = nominal.summary()["tones"]
    snr_db = to_db(measured.snr) + model["psd_dbm_hz"] - to_dbm(profile.nominal_psd_w_hz[profile.data_tones])
    keys["noise"] = _noise_keys(_with_unexplained(noise_w_hz, model, snr_db), profile)
    loaded = build_link(keys | {"loading": loading})
    if loaded.no_link_reason:
        raise InputError(f"the probe was measured, but no link comes up: {loaded.no_link_reason}")
    table = loaded.summary()["tones"]
    gains_db = np.where(table["bits"] > 0, table["gain_db"] + table["psd_dbm_hz"] - model["psd_dbm_hz"], 0)
    own = {key: value for key, value in loading.items() if key in ("gap", "ber", "test_bits")}
    given = own | {"bits": table["bits"].tolist(), "gains": np.round(gains_db, 2).tolist()}
    # The table has passed the margin test with this receiver. A link with given bits might train another.
    used = loaded.summary()["equalizer"]
    equalizer = {"coefficients": used["coefficients"], "delay": used["delay"]}
    if listener.equalizers[0].is_per_tone:
        equalizer = modem["equalizer"] | {"taps": used["taps"], "delay": used["delay"]}
    measurements = {name: keys.pop(name) for name in ("channel", "noise")}
    keys |= {"equalizer": equalizer, "loading": given, **measurements}
    keys |= {"coding": _framed(keys["coding"], loaded)} if "coding" in keys else {}
    # A link with given bits does not measure its code's gain again.
    if loaded.chain.byte_codec.code and (gain_db := loaded.summary()["coding"]["gain_db"]) is not None:
        keys["coding"] |= {"gain": round(gain_db, 2)}
    link = build_link(keys)
    final = link.summary()["tones"]
    tones = {name: final[name] for name in ("index", "bits", "gain_db")}
    tones |= {"snr_db": snr_db, "model_snr_db": final["snr_db"]}
    all_notes = (*heard.notes, *measured.notes, *scaling_notes, *notes)
    return Training(keys, link, tones, 1e6 * measured.clock_offset, all_notes)


def _modem_keys(scenario: Scenario) -> tuple[dict[str, Any], dict[str, Any], list[str]]:
    """The keys that carry over to the trained scenario, those of `loading`, and notes on what was changed."""
    settings, folder, notes = first_parts(scenario).settings, scenario._source.folder, []
    profile = settings.profile.model_dump(exclude_unset=True)
    if not settings.profile.base:
        profile = (modem_profile(settings.channel, Library(folder)) or {}) | profile
    elif (folder / settings.profile.base).is_file():  # the new scenario may lie in another folder
        profile["base"] = str((folder / settings.profile.base).resolve())
    given = [key for key in _MODEM_KEYS if key in settings.model_fields_set]
    keys = {"profile": profile} | {key: dump(getattr(settings, key), typed_only=True) for key in given}
    if settings.coding and (code := settings.coding.code):
        matrix = folder / str((code.options or {}).get("matrix"))
        if matrix.is_file():
            keys["coding"]["code"]["options"] = (code.options or {}) | {"matrix": str(matrix.resolve())}
    # A delay was counted on another channel. So were the bit table and the TEQ that `train` wrote.
    is_trained = isinstance(settings.loading.bits, list)
    equalizer = settings.equalizer.model_dump(exclude_unset=True, exclude={"delay"})
    keys["equalizer"] = {} if is_trained and settings.equalizer.type == "given" else equalizer
    if "coding" not in keys and settings.loading.ber is None:
        # The trellis code works only on ADSL's labels.
        keys["coding"] = {"trellis": settings.mapping == "adsl", "inp": _DEFAULT_INP}
        added = "the trellis code and " * keys["coding"]["trellis"]
        notes.append(f"The scenario names no codes, so it gets {added}`inp: {_DEFAULT_INP}` against clicks.")
    if first_parts(scenario).profile.back_off:
        profile["back_off"] = "none"
        notes.append(
            "`profile.back_off` was switched off, as it is in the probe. It needs the line's loss in volts, "
            "on "
            "tones that the probe may not send. To send less power, lower `profile.psd`."
        )
    loading = settings.loading.model_dump(exclude_unset=True)
    if is_trained:
        loading = {key: value for key, value in loading.items() if key not in ("mode", "bits", "gains")}
    return keys, loading, notes


def _in_volts(measured: Measurement, profile: Profile) -> tuple[list[float], FloatArray, list[str]]:
    """The taps for a scenario, without the zeros at their ends, and the noise to go with them."""
    gains = np.abs(np.fft.rfft(measured.response, 2 * measured.response.size))
    is_volts = _VOLTS_GAIN_DB[0] < (gain_db := float(to_db(gains.max() ** 2))) < _VOLTS_GAIN_DB[1]
    scale = 1.0 if is_volts else 1 / gains.max()
    note = (
        f"The channel's gain of {gain_db:.0f} dB shows that the recording is not in volts. The model has a "
        "gain of 0 dB."
    )
    taps = scale * measured.response
    taps = np.trim_zeros(np.round(taps, _TAP_DIGITS - int(np.log10(np.abs(taps).max()))) + 0.0)
    floor_w_hz = profile.nominal_psd_w_hz.max() * gains.max() ** 2 / from_db(_NOISE_RANGE_DB)
    return taps.tolist(), scale**2 * np.maximum(measured.noise_w_hz, floor_w_hz), [note] * (not is_volts)


def _with_unexplained(noise_w_hz: FloatArray, model: dict[str, np.ndarray], snr_db: FloatArray) -> FloatArray:
    """The noise, raised wherever the model would otherwise promise more SNR than was measured.

    Where nothing arrives, for example, the estimated response is not quite zero, and would seem to carry
    bits.
    """
    lack_db = median_filter(
        model["snr_db"] - np.maximum(snr_db, _LEAST_MEASURED_DB), _COMPARED_TONES, mode="nearest"
    )
    error_w_hz = from_dbm(model["psd_dbm_hz"] + model["channel_db"] - model["snr_db"])
    raised = noise_w_hz.copy()
    raised[model["index"]] += (lack_db > _TOLERATED_DB) * (from_db(lack_db) - 1) * error_w_hz
    return raised


def _framed(coding: Any, link: Link) -> Any:
    """The scenario's `coding`, with the framing that this link has chosen in place of the request for one."""
    plan = link.chain.byte_codec.plan
    if not (isinstance(coding, dict) and coding.keys() & _REQUEST_KEYS):
        return coding
    framing = {"reed_solomon": asdict(plan.codeword), "interleaver_depth": plan.interleaver_depth}
    rest = {key: value for key, value in coding.items() if key not in _REQUEST_KEYS}
    return rest | framing | {"erasures": plan.erasures} if plan.codeword.r else rest | {"erasures": False}


def _noise_keys(noise_w_hz: FloatArray, profile: Profile) -> dict[str, Any]:
    frequency_hz = profile.frequency_hz(np.arange(noise_w_hz.size))
    return {"psd": np.column_stack([frequency_hz, np.round(to_dbm(noise_w_hz), 2)]).tolist()}
