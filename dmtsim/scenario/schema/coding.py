"""The keys that describe the codes, the detector that feeds them, and the packets that they carry."""

from typing import Annotated, Any, Self

from pydantic import model_validator

from dmtsim.coding.ldpc import is_matrix_name
from dmtsim.coding.limits import MAX_CHECK_BYTES, MAX_CODEWORD_BYTES
from dmtsim.coding.packets import ATM_HEADER_BYTES, TRANSPORTS
from dmtsim.coding.plan import DETECTING_BYTES
from dmtsim.plugins.registry import CODE, DETECTOR
from dmtsim.scenario.problems import KeyProblem
from dmtsim.scenario.schema.modem import OnOff, defaults_for_true
from dmtsim.scenario.schema.plugins import Named, OptionKeys
from dmtsim.scenario.schema.retransmission import RetransmissionKeys
from dmtsim.scenario.schema.section import Section
from dmtsim.scenario.schema.values import Choice, Count, Quantity


class DetectorKeys(Section):
    """The detector turns the received points into decisions, or into log-likelihood ratios (LLRs) for a code.

    With this key, or with `coding.code`, the results give the information rate that the LLRs allow. See
    [Soft decisions and block codes](soft-decisions.md).
    """

    short_key = "type"

    type: Annotated[str, Named(DETECTOR, "register_detector")] = "max-log"
    """`max-log` computes each LLR from the nearest point with a 0 and the nearest with a 1. `exact` sums over
    all points. `hard` keeps only the slicer's decisions. These three differ only in what they give
    `coding.code`, and in the information rate.
    """
    training_symbols: Annotated[int, Count(1, 1e5)] = 1024
    """The number of known symbols for a detector of your own that has a method `train`."""
    options: OptionKeys | None = None
    """The values of the parameters of your own detector, by their names."""


class CodeKeys(Section):
    """A block code, which stands between the interleaver and the tones.

    `code: ldpc` is short for `code: {type: ldpc}`, and the name of a built-in matrix alone, as in `code:
    wimax-960-720`, for the LDPC code with that matrix. See [Soft decisions and block
    codes](soft-decisions.md).
    """

    short_key = "type"

    type: Annotated[str, Named(CODE, "register_code")] = "ldpc"
    """The built-in [LDPC code](ldpc.md), or a code of your own."""
    interleave: OnOff = True
    """If true, the bits of each symbol are shuffled in a fixed order, so that neighbouring bits of a frame
    lie on different tones. This adds no delay.
    """
    options: OptionKeys | None = None
    """The values of the code's parameters, by their names."""

    @classmethod
    def expand(cls, value: Any) -> dict[str, Any]:
        if isinstance(value, str) and is_matrix_name(value):
            return {"type": "ldpc", "options": {"matrix": value}}
        return defaults_for_true(value, super().expand)


class ReedSolomonKeys(Section):
    n: Annotated[int, Count(1, MAX_CODEWORD_BYTES)] = 255
    """The number of bytes in a codeword, including the check bytes."""
    r: Annotated[int, Count(0, MAX_CHECK_BYTES)] = 16
    """The number of check bytes in a codeword. The code corrects half as many wrong bytes."""

    @classmethod
    def expand(cls, value: Any) -> dict[str, Any]:
        return defaults_for_true(value, super().expand)


class CodingKeys(Section):
    """These keys switch on the error-correcting codes and the steps around them, alone or in any combination.

    The framing (codeword size, check bytes and interleaver depth) can be set in two ways. Either give it
    yourself, by `reed_solomon` and `interleaver_depth`, or let the modem choose it, by giving `inp` or
    `max_delay`. [Coding](coding.md) explains both ways.
    """

    inp: Annotated[float, Quantity("symbols", 0, 64)] | None = None
    """The impulse noise protection: the modem chooses a framing that can correct this many completely
    destroyed symbols in a row. If you give only `max_delay`, `inp` is 0.
    """
    max_delay: Annotated[float, Quantity("s", 0, 1e4, (0, 0.256))] | None = None
    """The longest delay that the interleaver may add when the modem chooses the framing. If you give only
    `inp`, the limit is 16 ms, or 64 symbols with a generic profile.
    """
    retransmission: RetransmissionKeys | None = None
    """Switches on retransmission, which protects against impulses by sending damaged data again."""
    crc: OnOff = False
    """If true, each data symbol gives up one byte of payload for overhead. Once in each superframe, that byte
    carries a checksum (CRC) with which the receiver detects errors. The CRC is always on when the modem
    chooses the framing.
    """
    scrambler: OnOff = False
    """If true, the data passes through ADSL's scrambler, which makes it look random. The descrambler turns
    each wrong bit into three wrong bits.
    """
    reed_solomon: ReedSolomonKeys | None = None
    """Switches on the Reed-Solomon code, with the sizes below. `reed_solomon: true` uses their defaults."""
    interleaver_depth: Annotated[int, Count(1, 4096)] = 1
    """The depth D of the interleaver. Neighbouring bytes of a codeword are sent D bytes apart, so that a
    burst of errors is spread over many codewords. A depth of 1 means no interleaving.
    """
    tone_ordering: OnOff = False
    """If true, the tones take their bits from the data stream in order of their constellation size, starting
    with the tones that carry the fewest bits. Otherwise they take them in order of frequency.
    """
    trellis: OnOff = False
    """If true, the QAM points are protected by ADSL's trellis code, which is Wei's 16-state code on pairs of
    tones.
    """
    code: CodeKeys | None = None
    """Switches on a block code: LDPC, or a code of your own. Reed-Solomon can stand outside it."""
    gain: Annotated[float, Quantity("dB", -10, 60)] | None = None
    """The coding gain that loading assumes: it lowers `loading.gap` by this much, and so loads more bits. By
    default, the gain is computed from a model of the codes that are switched on. With `code`, it is measured.
    """
    erasures: OnOff | None = None
    """If true, the receiver detects the symbols that an impulse has destroyed, and marks their bytes as
    erasures. Reed-Solomon can repair twice as many erasures as unmarked errors. The default is true if `inp`
    is above 0.
    """
    inp_with_erasures: OnOff | None = None
    """If true, the modem relies on erasures to meet `inp`. It then needs only half as many check bytes, so
    the rate is higher. By default the framing meets `inp` without erasures, and erasures are a reserve.
    """

    @property
    def asks_for_framing(self) -> bool:
        return self.inp is not None or self.max_delay is not None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.retransmission:
            return self._check_retransmission()
        if self.asks_for_framing and (self.reed_solomon or self.interleaver_depth > 1):
            raise KeyProblem(
                ("reed_solomon" if self.reed_solomon else "interleaver_depth",),
                "is chosen by the modem when `inp` or `max_delay` is given; remove this key, "
                "or remove `inp` and `max_delay`",
            )
        if self.erasures and not (self.asks_for_framing or self.reed_solomon):
            raise KeyProblem(
                ("erasures",),
                "need a Reed-Solomon code to repair the erased bytes; add `reed_solomon` or `inp`",
            )
        if self.inp_with_erasures and (self.erasures is False or not self.asks_for_framing):
            raise KeyProblem(("inp_with_erasures",), "needs `inp`, and cannot be used with `erasures: false`")
        return self

    def _check_retransmission(self) -> Self:
        for key in ("inp", "max_delay"):
            if getattr(self, key) is not None:
                raise KeyProblem(
                    (key,),
                    "is for the interleaver, which retransmission replaces; use "
                    f"`coding.retransmission.{key}`",
                )
        if self.interleaver_depth > 1:
            raise KeyProblem(
                ("interleaver_depth",),
                "retransmission interleaves only within a data unit, so that each unit can be repeated "
                "alone; "
                "use `coding.retransmission.codewords`",
            )
        if self.erasures or self.inp_with_erasures:
            raise KeyProblem(
                ("erasures" if self.erasures else "inp_with_erasures",),
                "would use up the check bytes by which retransmission notices a damaged unit; remove this "
                "key",
            )
        if self.reed_solomon and self.reed_solomon.r < DETECTING_BYTES:
            raise KeyProblem(
                ("reed_solomon", "r"),
                f"retransmission needs {DETECTING_BYTES} check bytes to notice a damaged unit; use at least "
                "so many",
            )
        return self


class PacketKeys(Section):
    """These keys say how IP packets are wrapped for the line.

    They affect only the result `ip_rate_bps`, which is the net rate less the bytes that the wrapping adds.
    That rate is computed by a formula; no packets are simulated. A generic profile has that result only if
    you give this key.
    """

    short_key = "encapsulation"

    transport: Annotated[str, Choice(*TRANSPORTS)] | None = None
    """`atm` cuts each packet into cells of 53 bytes, of which 48 carry data. `ptm` (packet transfer mode)
    adds one byte to every 64. The default is `atm` for ADSL and `ptm` otherwise.
    """
    encapsulation: Annotated[str, Choice(*ATM_HEADER_BYTES)] = "pppoe"
    """The protocol whose headers are added to each IP packet. `pppoe` is the Point-to-Point Protocol (PPP)
    over Ethernet, `pppoa` is PPP over ATM, `bridged` is plain Ethernet, and `routed` is IP directly over ATM.
    """
    llc: OnOff = True
    """For ATM only. If true, each packet has a logical link control (LLC) header of a few bytes, which names
    the packet's protocol. False leaves that header out, which modems call VC multiplexing.
    """
    size: Annotated[int, Count(20, 65535)] | None = None
    """The number of bytes in each IP packet. The default is 1492 with `pppoe`, and 1500 otherwise."""
