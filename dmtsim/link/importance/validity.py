"""Importance sampling needs a link that is linear and Gaussian noise whose covariance is known."""

from typing import Any

from dmtsim.channel.radio import RadioIngress
from dmtsim.link.data_path import DataPath
from dmtsim.link.importance.sampler import BOUND, FarBelow, NotEstimable, Sampler
from dmtsim.link.plan import Showtime, StartUp
from dmtsim.modem.constellations import MAPPINGS

_COUNTED = "The BER is counted: importance sampling is not valid for this link, since {}."


def sampler_for(
    path: DataPath, start_up: StartUp, showtime: Showtime
) -> tuple[Sampler | None, dict[str, Any], str]:
    """The sampler, or None where the BER has to be counted; what the results say of it; and a note."""
    front = start_up.front_end
    obstacles = {
        "impulses": showtime.impulses,
        "a clock of its own": showtime.clock,
        "echo": start_up.echo,
        "a timeline": showtime.timeline,
        "an ADC": path.channel.adc,
        "clipping or a DAC": path.channel.dac,
        "fixed point": start_up.training.is_fixed_point,
        "a transform of your own": not type(showtime.transform).__module__.startswith("dmtsim.transforms."),
        "noise of your own": showtime.other_noise
        or not all(isinstance(each, RadioIngress) for each in start_up.noise.others),
        "a stage of your own": front.transmit_stages or front.receive_stages,
    }
    if found := [name for name, applies in obstacles.items() if applies]:
        # These hold at any level of noise, which tells a search not to look for a value where they do not.
        return None, {"not_estimable": found}, _COUNTED.format(f"it has {' and '.join(found)}")
    try:
        sampler = Sampler(path, MAPPINGS[showtime.mapping])
    except FarBelow:
        note = f"The BER lies below {BOUND:g}, by a Gaussian bound on noise and interference."
        return None, {"estimator": "importance", "ber_bound": BOUND}, note
    except NotEstimable as reason:
        return None, {}, _COUNTED.format(reason)
    note = "The BER is estimated by importance sampling; the errors shown are those under the biased noise."
    if "correctable_bytes" in sampler.model:
        note += " Reed-Solomon's failures follow from the error patterns, taken as independent."
    return sampler, {"estimator": "importance", "estimate": sampler.model}, note
