"""How closely a search is to place its crossing, and what happens when that cannot be reached."""

from dmtsim.scenario.find import SoughtKey

VALUE_DIGITS = 6  # to which a probe's value is rounded
_USUAL_SHARE = 0.005  # of the value, for a key that is not in dB


class Tolerance:
    """The one that was asked for, until it proves out of reach. Then the usual one, and `remark` says so."""

    def __init__(self, target: SoughtKey) -> None:
        self._target, self._asked, self.remark = target, target.tolerance, ""
        if target.is_whole and self._asked is not None and self._asked < 0.5:
            self.remark = (
                f"{target.key} is a whole number, so a tolerance of {self._asked:g} cannot be reached."
            )
        last_digit = 10 ** (1 - VALUE_DIGITS) * max(abs(target.start), target.step)
        self.give_up_if_below(last_digit, target.start, f"values have {VALUE_DIGITS} digits")

    def at(self, value: float) -> float:
        return self._asked or self._usual_at(value)

    def give_up_if_below(self, finest: float, value: float, reason: str) -> None:
        """The longest probes could take days, and would still not get there."""
        usual = self._usual_at(value)
        if self._asked is not None and self._asked < min(finest, usual) and not self._target.is_whole:
            self.remark = (
                f"A tolerance of {self._asked:g} cannot be reached, since {reason}. "
                f"The search used the usual tolerance of {usual:.2g}."
            )
            self._asked = None

    def _usual_at(self, value: float) -> float:
        return self._target.usual_tolerance or _USUAL_SHARE * abs(value) or self._target.step / 100
