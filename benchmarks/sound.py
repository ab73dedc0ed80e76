"""Files through sox, which stands in for a sound card, and beside amodem, the open audio modem.

    python -m benchmarks.sound                 1 MB through the sound card, at both noise levels
    python -m benchmarks.sound --chains 100    random chains of effects, from number --first on

dmtsim runs probe, train, transmit and receive. amodem needs an older NumPy, so it is installed into
build/amodem, and is tried at each of its rates from the highest down.
"""

import argparse
import contextlib
import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from dmtsim.cli import main as dmtsim

SCENARIO = "profile: {base: generic, sample_rate: 48 kHz, fft_size: 1024, cyclic_prefix: 64}\n"
_AMODEM = Path(__file__).parents[1] / "build" / "amodem"
_AMODEM_PACKAGES = ("amodem==1.16.0", "numpy<2")
_AMODEM_KBPS = (80, 64, 60, 54, 48, 42, 36, 32)  # its own rates
_AMODEM_RATE_HZ = 32000  # at all of those

Channel = Callable[[Path, Path], None]  # plays the first file, and records the second


@dataclass(frozen=True)
class Outcome:
    """`status` is the exit status of the first command that failed, or 0."""

    status: int
    is_whole: bool
    text: str  # what that command, or the last, has printed
    net_kbps: float = 0.0
    overall_kbps: float = 0.0  # the file's bits over the length of its whole signal


def sox(*words: object) -> None:
    subprocess.run(["sox", "-V1", "-R", *map(str, words)], check=True)


def through(
    effects: str, noise: float, played: Path, recorded: Path, rate_hz: int = 48000, bits: int = 16
) -> None:
    """Play at a peak of -6 dB through the effects, and record with uniform white noise of this amplitude."""
    signal, hiss = recorded.with_suffix(".signal.wav"), recorded.with_suffix(".noise.wav")
    sox(
        played,
        "-e",
        "float",
        "-b",
        32,
        signal,
        *f"rate -v 48k gain -n -6 {effects} rate -v {rate_hz} pad 0.7 0.5".split(),
    )
    sox(
        "-n",
        "-r",
        rate_hz,
        "-e",
        "float",
        "-b",
        32,
        hiss,
        "synth",
        soundfile.info(signal).duration,
        "whitenoise",
        "vol",
        noise,
    )
    sox("-m", "-v", 1, signal, "-v", 1, hiss, "-b", bits, "-e", "signed", recorded)


def sound_card(ppm: float, noise: float) -> Channel:
    return partial(through, f"highpass 100 lowpass 15k speed {1 + ppm / 1e6:.9f}", noise)


def random_chain(number: int) -> tuple[str, Channel]:
    """A chain's description, and the chain. Each effect is present or not, and their order is random."""
    random = np.random.default_rng(number)

    def between(low: float, high: float) -> str:
        return f"{np.exp(random.uniform(np.log(low), np.log(high))):.4g}"

    effects = [
        f"highpass -{random.integers(1, 3)} {between(20, 1000)}",
        f"lowpass -{random.integers(1, 3)} {between(3000, 20000)}",
        f"sinc {between(100, 600)}-{between(3400, 16000)}",
        f"bandreject {between(300, 12000)} {between(1, 10)}q",
        f"equalizer {between(200, 12000)} {between(0.5, 5)}q {random.uniform(-15, 5):.1f}",
        f"{random.choice(['bass', 'treble'])} {random.uniform(-12, 4):.1f}",
        f"allpass {between(200, 8000)} {between(0.5, 4)}q",
        f"echo 1 0.6 {between(0.1, 30)} {between(0.02, 0.6)}",
        f"echos 1 0.6 {between(0.1, 5)} {between(0.02, 0.4)} {between(1, 20)} {between(0.01, 0.2)}",
        f"rate -v {random.choice([16000, 22050, 32000, 44100, 96000])} rate -v 48k",
        f"vol {random.choice([-1, 1]) * float(between(0.05, 1))}",
        f"tremolo {between(0.02, 0.2)} {between(2, 20)}",
        f"dcshift {random.uniform(-0.1, 0.1):.3f}",
    ]
    chosen = [effects[each] for each in random.permutation(len(effects)) if random.random() < 0.3]
    chain = " ".join([*chosen, f"speed {1 + random.uniform(-300, 300) / 1e6:.9f}"])
    noise, rate_hz = float(between(1e-5, 1e-2)), int(random.choice([44100, 48000, 48000, 96000]))
    bits = int(random.choice([16, 24]))
    return f"{chain}; noise {noise:g}; {rate_hz} Hz, {bits} bits", partial(
        through, chain, noise, rate_hz=rate_hz, bits=bits
    )


def carry(data: bytes, channel: Channel, folder: Path, scenario: str = SCENARIO) -> Outcome:
    """Probe, train, transmit and receive. The receiver is given only the profile."""
    (folder / "profile.yaml").write_text(scenario)
    (folder / "sent").write_bytes(data)
    (folder / "got").unlink(missing_ok=True)
    for words in (
        "probe profile.yaml --out played.wav",
        "train profile.yaml heard.wav --out link.yaml --report report",
        "transmit link.yaml sent --out played.wav",
        "receive profile.yaml heard.wav --out got",
    ):
        status, text = _command(words, folder)
        if status:
            return Outcome(status, False, text)
        if "played.wav" in words:
            channel(folder / "played.wav", folder / "heard.wav")
    net_bps = json.loads((folder / "report/training.json").read_text())["net_rate_bps"]
    overall_bps = 8 * len(data) / soundfile.info(folder / "played.wav").duration
    return Outcome(0, (folder / "got").read_bytes() == data, text, net_bps / 1e3, overall_bps / 1e3)


def _command(words: str, folder: Path) -> tuple[int, str]:
    printed = io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        try:
            dmtsim(words.split())
        except SystemExit as ending:
            return int(ending.code or 0), printed.getvalue()
    return 0, printed.getvalue()


def amodem_carries(data: bytes, channel: Channel, folder: Path) -> str:
    """The highest of amodem's rates at which the data arrives whole."""
    if not (_AMODEM / "bin/amodem").exists():
        venv.create(_AMODEM, with_pip=True)
        subprocess.run([_AMODEM / "bin/pip", "install", "--quiet", *_AMODEM_PACKAGES], check=True)
    raw = "-t", "raw", "-r", _AMODEM_RATE_HZ, "-e", "signed", "-b", 16, "-c", 1
    (folder / "sent").write_bytes(data)
    for kbps in _AMODEM_KBPS:
        run = partial(
            subprocess.run,
            env=os.environ | {"BITRATE": str(kbps), "PYTHONPATH": ""},
            cwd=folder,
            capture_output=True,
        )
        run(
            [_AMODEM / "bin/amodem", "send", "--audio-library", "-", "-i", "sent", "-o", "played.raw"],
            check=True,
        )
        sox(*raw, folder / "played.raw", folder / "played.wav")
        channel(folder / "played.wav", folder / "heard.wav")
        sox(folder / "heard.wav", *raw, folder / "heard.raw", "rate", "-v")
        (folder / "got").unlink(missing_ok=True)
        run([_AMODEM / "bin/amodem", "recv", "--audio-library", "-", "-i", "heard.raw", "-o", "got"])
        if (folder / "got").exists() and (folder / "got").read_bytes() == data:
            return f"{kbps} ({8e-3 * len(data) / soundfile.info(folder / 'played.wav').duration:.1f})"
    return f"below {_AMODEM_KBPS[-1]}"


def compare(folder: Path) -> bool:
    data, are_whole = np.random.default_rng(0).bytes(10**6), True
    print(
        "Net rates in kbit/s at which 1 MB arrives whole. In brackets: over the length of the whole signal."
    )
    print(f"{'noise':>8}{'ppm':>6}{'dmtsim':>18}{'amodem':>14}")
    for noise in (0.001, 0.01):
        for ppm in (100, -100):
            ours = carry(data, sound_card(ppm, noise), folder)
            are_whole &= ours.is_whole
            cell = f"{ours.net_kbps:.1f} ({ours.overall_kbps:.1f})" if ours.is_whole else "damaged"
            print(
                f"{noise:>8}{ppm:>+6}{cell:>18}{amodem_carries(data, sound_card(ppm, noise), folder):>14}",
                flush=True,
            )
    return are_whole


def run_chains(numbers: range, folder: Path) -> bool:
    """Whether 95% of the chains deliver, and none gives wrong bytes without saying so."""
    delivered = silently_wrong = 0
    for number in numbers:
        description, channel = random_chain(number)
        outcome = carry(np.random.default_rng(number).bytes(50_000), channel, folder)
        delivered += outcome.is_whole
        silently_wrong += outcome.status == 0 and not outcome.is_whole
        result = (
            f"{outcome.net_kbps:.0f} kbit/s"
            if outcome.is_whole
            else f"FAILED: {outcome.text.splitlines()[-1]}"
        )
        print(f"{number}: {description}: {result}", flush=True)
    print(
        f"{delivered} of {len(numbers)} chains delivered. {silently_wrong} gave wrong bytes with exit status "
        "0."
    )
    return delivered >= 0.95 * len(numbers) and not silently_wrong


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--chains", type=int, default=0)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args(arguments)
    if not shutil.which("sox"):
        parser.error("this benchmark needs the program sox")
    with tempfile.TemporaryDirectory() as folder:
        numbers = range(options.first, options.first + options.chains)
        return not (run_chains(numbers, Path(folder)) if numbers else compare(Path(folder)))


if __name__ == "__main__":
    sys.exit(main())
