"""The other ways to use a link agree with counting: a user's own bytes, and importance sampling."""

import numpy as np

import dmtsim
from benchmarks.soak.dice import Keys
from benchmarks.soak.errors import unexcused
from benchmarks.soak.subject import (
    Finding,
    Subject,
    budget_share,
    lines_of,
    links_of,
    of_all,
    run,
    without,
    working_margin_db,
)
from dmtsim.arrays import FloatArray
from dmtsim.link.link import Link

_SYMBOLS = 300  # that carry the bytes
_LEAST_MARGIN_DB = 2.0  # errors are then rarer than 1e-10; a recording's own equalizer may cost a part of it
_BEYOND_MARGIN_DB = (0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0)  # tried in turn, until errors can be counted
_COUNTED_SAMPLES = 3_000_000
_OVERDRIVEN_SHARE = 1e-4  # of the samples; a user who saw so many clip would lower the level
_LEAST_ERRORS = 30
# An estimate and a count each miss the truth in one run of 20. With so much room on top of both intervals,
# chance alone parts them in fewer than one of 10,000.
_ROOM = 1.5
# A few neighbours' QAM has no Gaussian tails. Where it is more than this share of any tone's noise, the count
# may rightly lie below an estimate that takes it as Gaussian. A round choice.
_GAUSSIAN_CROSSTALK = 0.1


def own_data(subject: Subject) -> Finding | None:
    """Bytes arrive whole, by `send` and through a recording, with the link's clock, echo and timeline."""
    link = dmtsim.build_link(without(unexcused(subject.keys), "noise.impulses", "loading.ber"))
    return of_all(map(_own_data_on, links_of(link)))


def _own_data_on(link: Link) -> Finding | None:
    if working_margin_db(link.summary()) < _LEAST_MARGIN_DB:
        return None
    data = _random_bytes(link)
    if link.send(data) != data:
        return Finding(False, None, "send() gives other bytes")
    recording = link.propagate(_sent(link, data))
    return Finding(link.receive(recording) == data, None, "receive() gives other bytes")


def real_channel(subject: Subject) -> Finding | None:
    """Probe, train, transmit and receive carry bytes over the scenario's line, as if that were a bench."""
    keys = without(unexcused(subject.keys), "noise.impulses", "timeline")
    # A probe is sent without power back-off, and would overdrive an ADC that was ranged with it.
    if subject.parts.profile.back_off:
        keys["profile"]["back_off"] = "none"
    benches = links_of(dmtsim.build_link(keys))
    return of_all(_real_channel_on(each, without(keys, "binder")) for each in benches)


def _real_channel_on(bench: Link, keys: Keys) -> Finding | None:
    if working_margin_db(bench.summary()) < _LEAST_MARGIN_DB:
        return None
    # Rare clipping acts like clicks, which the model leaves out. So such a bench gets train's own codes.
    modem = without(
        keys, "loading", *(["coding", "preset"] if "clipping" in keys.get("frontend", {}) else [])
    )
    if test_bits := keys.get("loading", {}).get("test_bits"):
        modem["loading"] = {"test_bits": test_bits}
    heard, adc = bench.propagate(dmtsim.probe(modem)), bench.chain.path.front_ends.adc
    # The ADC was ranged on the bench's own bit table, which may have far less power than the probe.
    if adc and np.mean(np.abs(heard) > 0.99 * adc.full_scale_v) > _OVERDRIVEN_SHARE:
        return None
    try:
        link = dmtsim.train(modem, heard).link
    except dmtsim.InputError as error:
        if "no link comes up" in str(error):
            return None
        raise
    data = _random_bytes(link)
    got = dmtsim.receive(modem, bench.propagate(_sent(link, data), seed=1))
    return Finding(got.is_intact and got.data == data, None, got.damage or "")


def _random_bytes(link: Link) -> bytes:
    size = int(_SYMBOLS * link.summary()["net_rate_bps"] / link.chain.profile.symbol_rate_hz / 8)
    return np.random.default_rng(0).bytes(size)


def _sent(link: Link, data: bytes) -> FloatArray:
    """What `link.transmit` gives, without the note that it prints for a timeline."""
    carrier = link.own_data()
    return carrier.samples(carrier.waveform(np.frombuffer(data, np.uint8), whiten=True))


def estimate(subject: Subject) -> Finding | None:
    """Where errors can be counted, importance sampling gives the same BER, or counts them itself."""
    keys = without(subject.keys, "clock", "timeline", "transform", "noise.impulses")
    stated = lines_of(subject.summary(keys))
    margins_db = [each["margin_db"] or 0 for each in stated]
    if not (usable_db := [each for each in margins_db if 0 < each < 90]):
        return None
    stop = {"errors": 100, "symbols": _COUNTED_SAMPLES // subject.parts.profile.symbol_samples}
    for beyond_db in _BEYOND_MARGIN_DB:
        louder = keys | {"noise": keys["noise"] | {"boost": min(usable_db) + beyond_db}}
        counted = lines_of(run(louder | {"stop": stop})[0])
        judged = [
            db > 0 and each["errors"] >= _LEAST_ERRORS for db, each in zip(margins_db, counted, strict=True)
        ]
        if any(judged):
            break
    else:
        return None
    [found] = run(
        louder | {"estimator": "importance", "stop": {"precision": 0.3, "symbols": 4 * stop["symbols"]}}
    )
    lines = zip(judged, stated, counted, lines_of(found), strict=True)
    return of_all(_agreement(*line) if is_judged else None for is_judged, *line in lines)


def _agreement(stated: Keys, counted: Keys, found: Keys) -> Finding | None:
    if found["estimator"] == "count":
        return None
    is_bounded = budget_share(stated, "binder").max() > _GAUSSIAN_CROSSTALK
    agrees = counted["ber_low"] <= _ROOM * found["ber_high"] and (
        is_bounded or found["ber_low"] <= _ROOM * counted["ber_high"]
    )
    return Finding(bool(agrees), None, f"estimated {found['ber']:.1e}, counted {counted['ber']:.1e}")
