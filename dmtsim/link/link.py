"""The link as users and the runner hold it. It only passes calls on; `set_up.py` builds what is behind it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import FloatArray
from dmtsim.display import html_card, html_table, html_title, margin_text, modem_rate_text, notify
from dmtsim.dsp.recordings import Recording, as_signal
from dmtsim.dsp.streams import Stream, recorded
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import BytesLike, as_bytes, as_count
from dmtsim.kernels.counters import stream_key
from dmtsim.link.bursts import Bursts
from dmtsim.link.chain import Chain
from dmtsim.link.counting import BlockCounts, Blocks
from dmtsim.link.data_set import DataSet, collect
from dmtsim.link.explaining.cause import Promise, measure_cause
from dmtsim.link.explaining.parts import budget_in
from dmtsim.link.own_data import OwnData, with_trained_teq
from dmtsim.link.record import WrongBlock
from dmtsim.link.signals import Signals, trace
from dmtsim.modem.recording.settings import Choice, Listener
from dmtsim.modem.waveform.sending import Waveform


@dataclass(eq=False, repr=False)
class Link:
    """One point of a scenario, trained and loaded. Get one from `dmtsim.build_link`.

    The public members are `summary()`, `noise_budget()`, `signals()`, `data_set()`, `no_link_reason`,
    `transmit()`, `propagate()`, `receive()`, `send()`, `sample_rate_hz` and `impulse_response()`. The other
    members serve the runner. Under a `binder`, `lines` has a Link for each line, and the members above
    are those of the first line that came up.
    """

    _summary: dict[str, Any]
    no_link_reason: str | None
    _blocks: Blocks | None = None
    fingerprint: str = ""  # the counts of two links may be added up only if their fingerprints are equal
    bursts: Bursts = field(default_factory=Bursts)
    open_loop_notes: tuple[str, ...] = ()
    _promise: Promise | None = None
    _listener: Listener | None = None
    lines: tuple["Link", ...] = ()

    def summary(self) -> dict[str, Any]:
        """Rates, margin, the BER of theory and the per-tone tables, named as in results.json."""
        return dict(self._summary)

    def noise_budget(self) -> dict[str, FloatArray]:
        """Each impairment's power after the equalizer, over the signal's power, on every data tone.

        The parts add up to 1 / SNR, for the SNR in `summary()["tones"]["snr_db"]`. The keys are those that
        the link has among "thermal", "next", "fext", "radio", "isi", "echo", "timing", "dac", "adc",
        "clipping", "adc_clipping", "fixed_point" and a few more; the manual's page on the noise budget lists
        them all.

        >>> import dmtsim
        >>> budget = dmtsim.build_link({"frontend": {"adc_bits": 8}}).noise_budget()
        >>> max(budget, key=lambda name: np.median(budget[name]))
        'adc'
        """
        return budget_in(self._summary["tones"])

    def signals(self, symbols: int = 1, first_symbol: int = 0) -> Signals:
        """Send some data symbols of random labels, and keep the signal at each stage."""
        symbols, first_symbol = as_count(symbols, "symbols", 1), as_count(first_symbol, "first_symbol")
        self._announce_open_loop()
        return trace(self.chain, range(first_symbol, first_symbol + symbols))

    def data_set(self, symbols: int, first_symbol: int = 0) -> DataSet:
        """Send many data symbols of random labels, and keep the sent and received points to learn from.

        >>> import dmtsim
        >>> data = dmtsim.build_link().data_set(1000)
        >>> data.unit_equalized.shape == (1000, data.tones.size)
        True
        """
        self._announce_open_loop()
        return collect(self.chain, self._summary["mapping"], symbols, first_symbol)

    @property
    def sample_rate_hz(self) -> float:
        """The sample rate of the signals that `transmit`, `propagate` and `receive` pass on."""
        return self.chain.profile.sample_rate_hz

    def impulse_response(self) -> FloatArray:
        """The FIR taps that `propagate` applies: the loop's, with any filters of the front end."""
        return self.chain.path.medium.response.taps.copy()

    def transmit(self, data: BytesLike, *, whiten: bool = True) -> FloatArray:
        """The line signal in volts that carries these bytes through every code, with its sync symbols.

        A preamble in front trains the receiver, and tells it the bit table, the codes and the length.
        `whiten` first adds a fixed random sequence to the bytes, since loading and clipping are set for
        random bits.
        """
        return self.own_data().samples(self.waveform(data, whiten))

    def propagate(self, samples: ArrayLike, *, seed: int | None = None) -> FloatArray:
        """The samples after converters, loop and noise. Each `seed` has its own noise.

        As many samples come back as went in, unless the link has a `clock`. They are then taken by the
        receiver's oscillator, running free, so a fast one takes a few more in the same time.
        """
        carrier = replace(self.own_data(), chain=replace(self.chain, key=self._key(seed)))
        sent = Stream(as_signal(samples), carrier.start)
        return carrier.recording(recorded(sent), sent.span)

    def receive(self, samples: ArrayLike) -> bytes:
        """The bytes in a signal of `transmit`, after any channel and on any clock. Bit errors stay in them.

        Raises InputError if the samples hold no whole signal of this profile. `dmtsim.receive` also takes
        other sample rates, and reports the SNR and whether the bytes are intact.
        """
        from dmtsim.modem.recording.reception import receive  # slow to import, and no simulation needs it

        pieces: list[bytes] = []
        receive(Recording.of(as_signal(samples)), self.own_data().listener, pieces.append, Choice())
        return b"".join(pieces)

    def send(self, data: BytesLike, *, whiten: bool = True, seed: int | None = None) -> bytes:
        """`transmit`, `propagate` and `receive` in one, without holding the whole signal in memory.

        The receiver runs while the signal is sent, so it steers its clock and responds to a timeline's noise.

        >>> import dmtsim
        >>> dmtsim.build_link({"channel": "csa4"}).send(b"any bytes")
        b'any bytes'
        """
        return self.blocks.send(as_bytes(data, "the data").reshape(-1), whiten, self._key(seed))

    @property
    def blocks(self) -> Blocks:
        """The object that runs this link's blocks. Raises InputError if no link came up."""
        if self._blocks is None:
            raise InputError(f"no link: {self.no_link_reason}")
        return self._blocks

    @property
    def chain(self) -> Chain:
        return self.blocks.chain

    @property
    def block_symbols(self) -> int:
        return self._blocks.block_symbols if self._blocks else 1

    @property
    def in_order(self) -> bool:
        """Whether each block needs the state that the last one left."""
        return self.blocks.in_order

    def own_data(self) -> OwnData:
        chain = self.chain
        assert self._listener
        return OwnData(chain, self._summary["mapping"], with_trained_teq(self._listener, chain))

    def waveform(self, data: BytesLike, whiten: bool) -> Waveform:
        """The signal of `transmit`. Its samples are made only when they are asked for."""
        self._announce_open_loop()
        return self.own_data().waveform(as_bytes(data, "the data").reshape(-1), whiten)

    def run_block(self, index: int, symbols: int | None = None, state: Any = None) -> BlockCounts:
        first = index * self.block_symbols
        return self.blocks.run(range(first, first + (symbols or self.block_symbols)), state)

    def cause_of_errors(self, wrong_blocks: Sequence[WrongBlock]) -> str:
        """In words, what makes the errors that contradict this link's margin."""
        assert self._promise
        return measure_cause(self.blocks, self._promise, wrong_blocks)

    def warm_up(self) -> None:
        self.blocks.warm_up()

    def symbols_for_bits(self, bits: float) -> int:
        return self.blocks.symbols_for_bits(bits)

    def __repr__(self) -> str:
        if self.no_link_reason:
            return f"<Link: no link: {self.no_link_reason}>"
        facts = self._summary
        rate, equalizer = f"{modem_rate_text(facts['net_rate_bps'])} net", facts["equalizer"]["type"]
        if self.lines:
            total = modem_rate_text(facts["binder"]["total_net_rate_bps"])
            return f"<Link: a binder of {len(self.lines)} lines, {total} net in all>"
        return f"<Link: {rate}, margin {margin_text(facts)}, equalizer {equalizer}>"

    def _repr_html_(self) -> str:
        if self.no_link_reason:
            return html_card(html_title("No link", self.no_link_reason))
        facts = self._summary
        rates = {f"{name} rate": facts[f"{name.lower()}_rate_bps"] for name in ("net", "IP", "line")}
        rows = {
            **{name: modem_rate_text(bps) for name, bps in rates.items() if bps is not None},
            "margin": margin_text(facts),
            "loaded tones": f"{np.count_nonzero(facts['tones']['bits'])} of {facts['tones']['bits'].size}",
            "transmit power": f"{facts['transmit_power_dbm']:.1f} dBm",
            "equalizer": "{type}, taps {taps}, delay {delay}".format(**facts["equalizer"]),
        }
        return html_card(
            html_title("Link", facts["limit"]["text"], *facts["notes"]), html_table(rows.items())
        )

    def _key(self, seed: int | None) -> int:
        return self.chain.key if seed is None else stream_key(self.chain.key, as_count(seed, "seed"))

    def _announce_open_loop(self) -> None:
        for note in self.open_loop_notes:
            notify(f"Note: {note}")
