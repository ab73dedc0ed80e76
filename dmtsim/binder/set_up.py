"""From a trained binder to one that carries data: load all its lines, and describe the result."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.binder.blocks import BinderBlocks
from dmtsim.binder.exchange import Party
from dmtsim.binder.plan import LinePlan
from dmtsim.binder.settling import settled
from dmtsim.binder.spectra import FORBIDDEN_GAIN
from dmtsim.binder.training import TrainedBinder, loaded_alone
from dmtsim.channel.loops import Loop
from dmtsim.dsp.levels import to_db, to_dbm
from dmtsim.link.explaining.parts import Budget, budget_columns
from dmtsim.link.link import Link
from dmtsim.link.notes import note
from dmtsim.link.plan import Showtime
from dmtsim.link.set_up import LinkT, link_of
from dmtsim.link.start_up.finishing import Started
from dmtsim.link.start_up.training import TrainedChannel
from dmtsim.modem.bit_table import MARGIN_SLACK_DB
from dmtsim.modem.gain_control import ranged_fft
from dmtsim.modem.receiver import Receiver
from dmtsim.modem.transmitter import Transmitter

# If one disturber causes more than this share of the noise, the noise is too far from Gaussian. At this share
# the BER is 4% below a Gaussian's near 1e-7, and 15% near 1e-12.
_GAUSSIAN_SHARE = 0.05
_NOTABLE_SHARE = 0.25  # from here on the theory gets a note: it is then twice too high near 1e-7


class _Crowding(NamedTuple):
    """What the others' final signals do to a line."""

    snr: FloatArray  # with all their power; loading may have counted less (see `settling.py`)
    strongest_share: float  # of the noise, from a single disturber; the rms over the loaded tones
    is_counted_in_full: bool

    @classmethod
    def of(cls, started: Started, power_gains: FloatArray, own_w_hz: FloatArray) -> "_Crowding":
        trained, used = started.lock.trained, started.loaded.table.bits > 0
        nominal_w_hz = trained.profile.nominal_psd_w_hz[trained.profile.data_tones]
        parts = power_gains * own_w_hz.T / nominal_w_hz
        uncounted = parts.sum(axis=0) - trained.path.medium.neighbours[0].equal_level_w_hz / nominal_w_hz
        snr = 1 / (1 / trained.snr + np.maximum(uncounted, 0))
        share = np.sqrt(np.mean((parts.max(axis=0) * snr)[used] ** 2)) if used.any() else 0.0
        return cls(snr, float(share), np.allclose(snr, trained.snr, rtol=0.01))

    @property
    def is_bounded(self) -> bool:
        return self.strongest_share > _NOTABLE_SHARE


def set_up_binder(binder: TrainedBinder, showtimes: Sequence[Showtime], kind: type[LinkT]) -> LinkT:
    """The link of the first line that comes up, which runs all the lines and holds them in `lines`."""
    plan, crosstalk = binder.plan, binder.crosstalk
    first = loaded_alone(binder, showtimes)
    started = settled(crosstalk, first)
    own_w_hz = np.array(list(map(_own_w_hz, started))).T
    crowding = [
        _Crowding.of(each, crosstalk.power_gains[line], own_w_hz) for line, each in enumerate(started)
    ]
    lines = [
        link_of(_estimable(*each, crosstalk.by_samples), kind) for each in zip(started, crowding, strict=True)
    ]
    own_w_hz *= [not link.no_link_reason for link in lines]
    sent_w_hz = crosstalk.vectoring.sent_w_hz(own_w_hz) if crosstalk.vectoring else own_w_hz
    for number, link in enumerate(lines):
        summary = _line_summary(link, started[number], own_w_hz[:, number], sent_w_hz[:, number])
        summary["tones"] |= _with_feq_error(
            link.noise_budget(), first[number].trained, started[number].trained
        )
        summary["tones"]["training_snr_db"] = to_db(first[number].lock.trained.snr)
        summary["tones"]["running_snr_db"] = to_db(crowding[number].snr)
        summary["line"] = _line_facts(plan.lines[number], number + 1, number in plan.group)
        summary["notes"] = [
            *plan.notes,
            *summary["notes"],
            *_notes(binder, number, started[number], crowding[number], summary),
        ]
        lines[number] = replace(link, _summary=summary)

    running = [link for link in lines if not link.no_link_reason]
    leading = (running or lines)[0]
    summary = leading.summary() | {"binder": _binder_facts(binder, lines)}
    if not running:
        return replace(leading, _summary=summary, lines=tuple(lines))
    blocks = BinderBlocks(
        crosstalk, [None if each.no_link_reason else each.blocks for each in lines], list(map(_idle, started))
    )
    outcome = [each.fingerprint for each in lines], crosstalk.by_samples
    fingerprint = hashlib.sha256(repr(outcome).encode()).hexdigest()
    return replace(leading, _summary=summary, _blocks=blocks, fingerprint=fingerprint, lines=tuple(lines))


def _estimable(started: Started, crowding: _Crowding, by_samples: bool) -> Started:
    """An estimate runs the line on its own, so the crosstalk there must be like the real one."""
    is_exact = by_samples and crowding.is_counted_in_full
    if not started.showtime.estimates or is_exact or crowding.strongest_share <= _GAUSSIAN_SHARE:
        return started
    reason = note("counted", reason="its crosstalk comes from so few neighbours that it is not Gaussian")
    notes = *started.showtime.notes, reason
    return replace(started, showtime=replace(started.showtime, estimates=False, notes=notes))


def _idle(started: Started) -> Party:
    """The line's modems while it sends no data. They still serve the precoder or the canceller."""
    trained, showtime = started.trained, started.showtime
    transmitter = Transmitter.uniform(
        trained.profile, showtime.transform, 2, trained.plan.front_end.transmit_stages
    )
    path, demodulator = (
        started.loaded.path,
        replace(trained.demodulator, profile=trained.profile.without_sync()),
    )
    fft = ranged_fft(
        path.but(boost_db=started.loaded.room_db), transmitter, trained.demodulator, trained.plan.training.key
    )
    receiver = Receiver(demodulator, fft, trained.profile.data_tones, trained.feq)
    return Party(transmitter, None, path.but(boost_db=showtime.boost_db), receiver, showtime.key)


def _own_w_hz(started: Started) -> FloatArray:
    profile, table = started.trained.profile, started.loaded.table
    return profile.nominal_psd_w_hz[profile.data_tones] * table.gains * (table.payload_bits > 0)


def _line_summary(
    link: Link, started: Started, own_w_hz: FloatArray, sent_w_hz: FloatArray
) -> dict[str, Any]:
    summary, profile = link.summary(), started.trained.profile
    summary["tones"] = summary["tones"] | {"sent_dbm_hz": to_dbm(sent_w_hz)}
    if not link.no_link_reason:
        pilot_w_hz = 0.0 if profile.pilot is None else profile.nominal_psd_w_hz[profile.pilot]
        summary["transmit_power_dbm"] += float(
            to_dbm(sent_w_hz.sum() + pilot_w_hz) - to_dbm(own_w_hz.sum() + pilot_w_hz)
        )
    return summary


def _with_feq_error(budget: Budget, first: TrainedChannel, final: TrainedChannel) -> dict[str, FloatArray]:
    """The crosstalk's column. Where it has gone since training, the FEQ's error from it stays."""
    gone = np.maximum(1 / first.snr - 1 / final.snr, 0)
    return budget_columns({"binder": budget["binder"] + gone / (first.plan.training.symbols or np.inf)})


def _line_facts(line: LinePlan, number: int, is_vectored: bool) -> dict[str, Any]:
    pair = line.start_up.pair
    return {
        "number": number,
        "start_m": line.start_m,
        "length_m": pair.length_m if isinstance(pair, Loop) else None,
        "target_rate_bps": line.start_up.training.aim.goal.rate_bps,
        "target_margin_db": line.margin_db if line.showtime.goal.rate_bps else None,
        "vectored": is_vectored,
    }


def _binder_facts(binder: TrainedBinder, lines: Sequence[Link]) -> dict[str, Any]:
    plan, training = binder.plan, binder.plan.lines[0].start_up.training
    return {
        "line_count": len(lines),
        "coupling": plan.coupling_name,
        "balancing": plan.balancing.method if plan.balancing else "none",
        "vectoring": plan.vectoring.method if plan.vectoring else "none",
        "pilots": plan.vectoring.pilots if plan.vectoring and training.symbols else None,
        "path": "samples" if binder.crosstalk.by_samples else "tones",
        "total_net_rate_bps": sum(each.summary()["net_rate_bps"] for each in lines),
    }


def _notes(
    binder: TrainedBinder, number: int, started: Started, crowding: _Crowding, summary: dict[str, Any]
) -> Iterator[str]:
    plan, table, crosstalk = binder.plan, started.loaded.table, binder.crosstalk
    margin_db = plan.lines[number].margin_db
    if plan.balancing and started.showtime.goal.rate_bps and table.margin_db < margin_db - MARGIN_SLACK_DB:
        yield note("target-not-balanced", margin_db=margin_db)
    if plan.balancing and not binder.is_balanced:
        yield note("left-unbalanced")
    if binder.is_balanced and not np.any(binder.lines[number].profile.max_gains > FORBIDDEN_GAIN):
        yield note("silenced-by-balancing")
    if crowding.is_bounded and summary["ber_theory"] is not None:
        yield note("crosstalk-not-gaussian")
    if not crosstalk.medium.taps[number].any():
        yield note("no-neighbours")
    if number in plan.group and started.showtime.boost_db < 0:
        yield note("residual-not-lowered")
    if "estimate" in summary or "ber_bound" in summary:
        yield note("estimated-alone")
