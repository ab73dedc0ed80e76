"""The impulse protection that a modem prints, as a scenario's `coding` keys."""

from typing import Any

from dmtsim.line.dump import MOST_INTERLEAVED_INP, ModemFigures, Standard

_USUAL_DELAY_S = 8e-3  # a common setting, for a modem that prints its protection but no delay
_LEAST_DELAY_S = 1e-3  # what the standards call the fast path; modems print it as 0
_LONGEST_DELAY_S = 63e-3  # the most that an operator can set
_USUAL_REPEATED_INP = 40.0  # symbols; real lines with retransmission print 41 to 52
# An operator can ask for 63 symbols, and for 7 against repeated impulses. A modem prints what its framing
# happens to give, which may be more.
_MOST_REPEATED_INP = 63.0
_MOST_REIN_INP = 7.0


def repeated_inp(modem: ModemFigures, standard: Standard) -> tuple[float, float] | None:
    """The protection against single and repeated impulses, if the modem gives it by retransmission."""
    if not modem.uses_retransmission or standard == "ADSL":
        return None
    return min(modem.inp or _USUAL_REPEATED_INP, _MOST_REPEATED_INP), min(modem.inp_rein or 0, _MOST_REIN_INP)


def interleaved_inp(modem: ModemFigures) -> tuple[float, float]:
    """The protection in symbols and the longest delay in seconds, of a modem that does not retransmit."""
    delay_s = (
        _USUAL_DELAY_S if modem.delay_s is None else min(max(modem.delay_s, _LEAST_DELAY_S), _LONGEST_DELAY_S)
    )
    return min(modem.inp or 0.0, MOST_INTERLEAVED_INP), delay_s


def coding_keys(modem: ModemFigures, standard: Standard) -> dict[str, Any]:
    """The keys for the modem's protection. They are empty if the modem does not print enough.

    >>> coding_keys(ModemFigures(inp=52, inp_rein=1), "VDSL2")
    {'retransmission': {'inp': 52, 'inp_rein': 1}}
    """
    if repeated := repeated_inp(modem, standard):
        return {"retransmission": {"inp": repeated[0]} | ({"inp_rein": repeated[1]} if repeated[1] else {})}
    if modem.inp is None and (modem.delay_s is None or modem.delay_s > _LEAST_DELAY_S):
        return {}
    inp, delay_s = interleaved_inp(modem)
    return {"inp": inp, "max_delay": f"{1e3 * delay_s:g} ms"}
