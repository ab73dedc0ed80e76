- name: closure-factory-loop
  loaded_as: file
  scenario:
    profile: adsl-up
    channel:
      taps: [1, 0.6]
    equalizer: none
    training: {symbols: 256}
    noise: {snr: 38 dB}
    stop: {symbols: 200}
    loading: {mode: cautious}
  files:
    plugin.py: |
      import numpy as np

      import dmtsim


      def make_rule(reserve_db, rounding):
          def rule(snr_db, margin_db, gap_db, max_bits):
              bits = rounding(np.log2(1 + 10 ** ((snr_db - gap_db - margin_db - reserve_db) / 10)))
              return np.where(bits >= 2, np.minimum(bits, max_bits), 0)

          return rule


      for name, reserve, how in [("bold", 0.0, np.rint), ("cautious", 1.0, np.floor)]:
          dmtsim.register_loading(name, make_rule(reserve, how))
  edit: {file: plugin.py, old: '1.0, np.floor', new: '1.0, np.ceil'}

- name: dataclass-enum-property
  loaded_as: file
  scenario:
    profile: adsl-up
    channel: flat
    equalizer: none
    training: {symbols: 256}
    noise: {snr: 24 dB}
    loading: {bits: 6}
    stop: {symbols: 600}
    stages:
      transmit:
      - type: amplifier
        options: {grade: budget}
  files:
    plugin.py: |
      from __future__ import annotations

      import enum
      from dataclasses import dataclass

      import numpy as np

      import dmtsim


      class Grade(enum.Enum):
          BUDGET = (8.0, 2)
          PREMIUM = (14.0, 4)

          def __init__(self, headroom_db, smoothness):
              self.headroom_db = headroom_db
              self.smoothness = smoothness

          @property
          def saturation(self) -> float:
              return 10 ** (self.headroom_db / 20)


      @dataclass(frozen=True, slots=True)
      class RappAmplifier:
          grade: str = "premium"

          def __call__(self, symbols: np.ndarray, nominal_rms_v: float) -> np.ndarray:
              grade = Grade[self.grade.upper()]
              drive = np.abs(symbols) / (grade.saturation * nominal_rms_v)
              order = 2 * grade.smoothness
              return symbols / (1 + drive**order) ** (1 / order)


      dmtsim.register_stage("amplifier", RappAmplifier)
  edit: {file: plugin.py, old: self.headroom_db / 20, new: (self.headroom_db - 3) / 20}

- name: metaclass-registry-mixin
  loaded_as: file
  scenario:
    profile: adsl-up
    channel: csa6
    noise: {awgn: -100 dBm/Hz}
    training: {symbols: 256}
    stop: {symbols: 200}
    equalizer: {type: ridge, taps: 6, delay: 4}
  files:
    plugin.py: |
      import abc

      import numpy as np
      import scipy.linalg

      import dmtsim


      class Registered(abc.ABCMeta):
          def __init__(cls, name, bases, namespace):
              super().__init__(name, bases, namespace)
              if "key" in namespace:
                  dmtsim.register_equalizer(cls.key, cls)


      class Design(metaclass=Registered):
          @abc.abstractmethod
          def penalty(self, wall):
              """The matrix whose quadratic form is to be kept small."""

          def __call__(self, response, taps, window):
              matrix = scipy.linalg.convolution_matrix(response, taps)
              inside, wall = matrix[window], np.delete(matrix, window, axis=0)
              return scipy.linalg.eigh(inside.T @ inside, self.penalty(wall))[1][:, -1]


      class WallEnergy(Design):
          def penalty(self, wall):
              return wall.T @ wall


      class Regularised:
          ridge = 1e-2

          def penalty(self, wall):
              plain = super().penalty(wall)
              return plain + self.ridge * np.trace(plain) * np.eye(len(plain))


      class Ridge(Regularised, WallEnergy):
          key = "ridge"
  edit: {file: plugin.py, old: 'Ridge(Regularised, WallEnergy)', new: 'Ridge(WallEnergy, Regularised)'}

- name: wraps-decorator-logger-lock
  loaded_as: file
  scenario:
    profile: adsl-up
    channel: flat
    equalizer: none
    training: {symbols: 256}
    noise:
      snr: 26 dB
      sources:
      - {type: hiss}
    loading: {bits: 6}
    stop: {symbols: 600}
  files:
    plugin.py: |
      import collections
      import functools
      import logging
      import threading
      import time

      import dmtsim

      log = logging.getLogger(__name__)
      _lock = threading.Lock()
      SECONDS = collections.Counter()


      def timed(function):
          @functools.wraps(function)
          def wrapper(*args, **kwargs):
              start = time.perf_counter()
              try:
                  return function(*args, **kwargs)
              finally:
                  with _lock:
                      SECONDS[function.__name__] += time.perf_counter() - start
                      log.debug("time spent so far: %s", SECONDS)

          return wrapper


      def attenuated(loss_db):
          def decorate(function):
              @functools.wraps(function)
              def wrapper(*args, **kwargs):
                  return function(*args, **kwargs) * 10 ** (-loss_db / 20)

              return wrapper

          return decorate


      @timed
      @attenuated(loss_db=20)
      def hiss(time_s, rng, scale_v=0.5):
          return rng.laplace(0, scale_v, time_s.size)


      dmtsim.register_noise("hiss", hiss)
  edit: {file: plugin.py, old: loss_db=20, new: loss_db=16}

- name: numba-helper-rare-peaks
  loaded_as: file
  scenario:
    profile: adsl-up
    channel: flat
    equalizer: none
    training: {symbols: 256}
    noise: {snr: 27 dB}
    loading: {bits: 6}
    stop: {symbols: 2400}
    stages: {transmit: peak-guard}
  files:
    plugin.py: |
      import numba
      import numpy as np
      from kernels import guard

      import dmtsim


      @numba.njit(nogil=True)
      def _apply(symbols, rms):
          out = np.empty_like(symbols)
          for row in range(symbols.shape[0]):
              for column in range(symbols.shape[1]):
                  out[row, column] = rms * guard(symbols[row, column] / rms)
          return out


      def peak_guard(symbols, nominal_rms_v):
          return _apply(np.ascontiguousarray(symbols), nominal_rms_v)


      dmtsim.register_stage("peak-guard", peak_guard)
    kernels.py: |
      import math

      import numba

      CREST = 3.9


      @numba.njit
      def guard(x):
          """Only about one sample in ten thousand is touched."""
          if abs(x) > CREST:
              return math.copysign(CREST, x)
          return x
  edit: {file: kernels.py, old: 'return math.copysign(CREST, x)', new: return 0.0}

- name: ctypes-c-quantiser
  loaded_as: file
  build: cc -O2 -shared -fPIC -o libadc.so adc.c -lm
  scenario:
    profile: adsl-up
    channel: flat
    equalizer: none
    training: {symbols: 256}
    noise: {snr: 24 dB}
    loading: {bits: 6}
    stop: {symbols: 600}
    stages: {receive: c-adc}
  files:
    plugin.py: |
      import ctypes
      from pathlib import Path

      import numpy as np

      import dmtsim

      _lib = ctypes.CDLL(str(Path(__file__).resolve().with_name("libadc.so")))
      _doubles = np.ctypeslib.ndpointer(np.float64, flags="C")
      _lib.quantise.argtypes = [_doubles, ctypes.c_size_t, ctypes.c_double]
      _lib.quantise.restype = None


      def c_adc(samples, nominal_rms_v):
          samples = np.ascontiguousarray(samples, dtype=np.float64)
          _lib.quantise(samples, samples.size, 4 * nominal_rms_v)
          return samples


      dmtsim.register_stage("c-adc", c_adc)
    adc.c: |
      #include <math.h>
      #include <stddef.h>

      #define BITS 8

      void quantise(double *x, size_t n, double full_scale)
      {
          const double step = full_scale / (1 << (BITS - 1));
          for (size_t i = 0; i < n; i++)
              x[i] = step * round(fmax(-full_scale, fmin(full_scale, x[i])) / step);
      }
  edit: {file: adc.c, old: '#define BITS 8', new: '#define BITS 5'}

- name: csv-interpolator-at-import
  loaded_as: file
  scenario:
    profile: adsl-up
    channel:
      taps: [1, 0.6]
    equalizer: none
    training: {symbols: 256}
    noise: {snr: 38 dB}
    stop: {symbols: 200}
    loading: {mode: lab-curve}
  files:
    plugin.py: |
      from pathlib import Path

      import numpy as np
      import pandas as pd
      from scipy.interpolate import PchipInterpolator

      import dmtsim

      MEASURED = pd.read_csv(Path(__file__).parent / "thresholds.csv")
      BITS_AT = PchipInterpolator(MEASURED["snr_db"], MEASURED["bits"])


      def lab_curve(snr_db, margin_db):
          usable = np.clip(snr_db - margin_db, MEASURED["snr_db"].min(), MEASURED["snr_db"].max())
          return np.floor(BITS_AT(usable) + 1e-9)


      dmtsim.register_loading("lab-curve", lab_curve)
    thresholds.csv: |
      snr_db,bits
      14.5,2
      21.5,4
      27.8,6
      33.9,8
      45.9,12
      55.0,15
  edit: {file: thresholds.csv, old: '27.8,6', new: '30.5,6'}

- name: json-read-on-every-call-late
  loaded_as: file
  scenario:
    profile: adsl-up
    channel: flat
    equalizer: none
    training: {symbols: 256}
    noise:
      snr: 27 dB
      sources:
      - {type: appliances}
    loading: {bits: 6}
    stop: {symbols: 2400}
  files:
    plugin.py: |
      import json
      import os

      import numpy as np

      import dmtsim

      HERE = os.path.dirname(os.path.abspath(__file__))


      def appliances(time_s, rng):
          with open(os.path.join(HERE, "schedule.json")) as file:
              schedule = json.load(file)
          rms = np.zeros_like(time_s)
          for event in schedule:
              rms[(event["on_s"] <= time_s) & (time_s < event["off_s"])] = event["rms_v"]
          return rms * rng.standard_normal(time_s.size)


      dmtsim.register_noise("appliances", appliances, steady=False)
    schedule.json: |
      [
        {"what": "lamp", "on_s": 0.02, "off_s": 0.021, "rms_v": 0.2},
        {"what": "fridge", "on_s": 0.35, "off_s": 0.36, "rms_v": 0.3}
      ]
  edit: {file: schedule.json, old: '"off_s": 0.36', new: '"off_s": 0.39'}

- name: environment-at-import
  loaded_as: file
  environment: {PTEQ_LOADING: 1e-9}
  scenario:
    profile: adsl-up
    channel: csa6
    noise: {awgn: -100 dBm/Hz}
    training: {symbols: 256}
    stop: {symbols: 200}
    equalizer: {type: loaded-ls, taps: 4, delay: 4}
  files:
    plugin.py: |
      import os

      import numpy as np

      import dmtsim


      def loaded_ls(received, sent, taps, *, _loading=float(os.environ.get("PTEQ_LOADING", "0"))):
          gram = np.einsum("ski,skj->kij", received.conj(), received)
          cross = np.einsum("ski,sk->ki", received.conj(), sent)
          power = np.trace(gram, axis1=1, axis2=2).real[:, None, None]
          return np.linalg.solve(gram + _loading * power * np.eye(taps), cross[..., None])[..., 0]


      dmtsim.register_equalizer("loaded-ls", loaded_ls, per_tone=True)
  edit:
    environment: {PTEQ_LOADING: 1e-2}

- name: environment-at-call-transform
  loaded_as: file
  environment: {FFT_MANTISSA_BITS: '12'}
  scenario:
    profile: adsl-up
    channel: flat
    equalizer: none
    training: {symbols: 256}
    noise: {snr: 24 dB}
    loading: {bits: 6}
    stop: {symbols: 600}
    transform: rounded
  files:
    plugin.py: |
      from os import getenv

      import numpy as np

      import dmtsim


      class ShortFloats:
          @staticmethod
          def _shorten(values):
              scale = 2 ** int(getenv("FFT_MANTISSA_BITS", "24"))
              mantissa, exponent = np.frexp(values)
              return np.ldexp(np.rint(mantissa * scale) / scale, exponent)

          def ifft(self, tones):
              return self._shorten(np.fft.irfft(tones, 2 * tones.shape[-1]))

          def fft(self, samples):
              return np.fft.rfft(self._shorten(samples))[..., :-1]


      dmtsim.register_transform("rounded", ShortFloats)
  edit:
    environment: {FFT_MANTISSA_BITS: '3'}

- name: frozen-scipy-distribution
  loaded_as: file
  scenario:
    profile: adsl-up
    channel: flat
    equalizer: none
    training: {symbols: 256}
    noise:
      snr: 27 dB
      sources:
      - {type: crackle}
    loading: {bits: 6}
    stop: {symbols: 2400}
  files:
    plugin.py: |
      import numpy as np
      from scipy import stats

      import dmtsim

      AMPLITUDE = stats.weibull_min(0.8, scale=0.5)
      STRIKE = stats.bernoulli(2e-4)


      def crackle(time_s, rng):
          hit = np.flatnonzero(STRIKE.rvs(time_s.size, random_state=rng))
          volts = np.zeros(time_s.size)
          volts[hit] = AMPLITUDE.rvs(hit.size, random_state=rng) * rng.choice([-1, 1], hit.size)
          return volts


      dmtsim.register_noise("crackle", crackle, steady=False)
  edit: {file: plugin.py, old: stats.weibull_min, new: stats.lognorm}

- name: pydantic-settings-toml-bound-method
  loaded_as: file
  scenario:
    profile: adsl-up
    channel:
      taps: [1, 0.6]
    equalizer: none
    training: {symbols: 256}
    noise: {snr: 38 dB}
    stop: {symbols: 200}
    loading: {mode: operator}
  files:
    plugin.py: |
      import tomllib
      from pathlib import Path

      import numpy as np
      from pydantic import BaseModel, Field, field_validator

      import dmtsim


      class Band(BaseModel):
          first: int
          last: int
          cap: int = Field(ge=2, le=15)


      class Policy(BaseModel):
          reserve_db: float = 0.0
          bands: list[Band]

          @field_validator("bands")
          @classmethod
          def in_order(cls, bands):
              return sorted(bands, key=lambda band: band.first)

          def load(self, snr_db, margin_db, gap_db, tones):
              bits = np.log2(1 + 10 ** ((snr_db - gap_db - margin_db - self.reserve_db) / 10)) // 1
              for band in self.bands:
                  inside = (band.first <= tones) & (tones <= band.last)
                  bits[inside] = np.minimum(bits[inside], band.cap)
              return np.where(bits >= 2, bits.clip(max=15), 0)


      policy = Policy.model_validate(tomllib.loads(Path(__file__).with_name("policy.toml").read_text()))
      dmtsim.register_loading("operator", policy.load)
    policy.toml: |
      reserve_db = 0.5

      [[bands]]
      first = 6
      last = 12
      cap = 6

      [[bands]]
      first = 13
      last = 31
      cap = 12
  edit: {file: policy.toml, old: cap = 6, new: cap = 4}

- name: import-inside-function
  loaded_as: file
  scenario:
    profile: adsl-up
    channel: csa6
    noise: {awgn: -100 dBm/Hz}
    training: {symbols: 256}
    stop: {symbols: 200}
    equalizer: {type: lazy-mmse, taps: 6, delay: 4}
  files:
    plugin.py: |
      import sys
      from pathlib import Path

      import dmtsim

      sys.path.insert(0, str(Path(__file__).resolve().parent / "lib"))


      def lazy_mmse(response, taps, window, noise_autocorrelation, signal_variance):
          from shortening import design  # SciPy is slow to import

          return design(response, taps, window, noise_autocorrelation / signal_variance)


      dmtsim.register_equalizer("lazy-mmse", lazy_mmse)
    lib/shortening.py: |
      import numpy as np
      from scipy.linalg import convolution_matrix, eigh, toeplitz


      def design(response, taps, window, noise):
          matrix = convolution_matrix(response, taps)
          inside, wall = matrix[window], np.delete(matrix, window, axis=0)
          _, vectors = eigh(inside.T @ inside, wall.T @ wall + toeplitz(noise[:taps]))
          return vectors[:, -1]
  edit: {file: lib/shortening.py, old: 'vectors[:, -1]', new: 'vectors[:, -2]'}

- name: cached-ini-first-use
  loaded_as: file
  scenario:
    profile: adsl-up
    channel: flat
    equalizer: none
    training: {symbols: 256}
    noise: {snr: 24 dB}
    loading: {bits: 6}
    stop: {symbols: 600}
    stages: {receive: smoother}
  files:
    plugin.py: |
      import configparser
      import functools
      import pathlib

      from scipy import signal

      import dmtsim


      @functools.cache
      def settings():
          parser = configparser.ConfigParser()
          parser.read_string(pathlib.Path(__file__).with_name("filter.ini").read_text())
          return parser["lowpass"]


      @functools.lru_cache(maxsize=8)
      def sections(sample_rate_hz):
          order, corner = settings().getint("order"), settings().getfloat("corner_hz")
          return signal.butter(order, corner, fs=sample_rate_hz, output="sos")


      def smoother(samples, sample_rate_hz):
          return signal.sosfilt(sections(sample_rate_hz), samples)


      dmtsim.register_stage("smoother", smoother)
    filter.ini: |
      [lowpass]
      order = 2
      corner_hz = 135000
  edit: {file: filter.ini, old: '135000', new: '100000'}

- name: sympy-lambdify
  loaded_as: file
  scenario:
    profile: adsl-up
    channel: flat
    equalizer: none
    training: {symbols: 256}
    noise: {snr: 24 dB}
    loading: {bits: 6}
    stop: {symbols: 600}
    stages: {transmit: driver}
  files:
    plugin.py: |
      import sympy as sp

      import dmtsim

      x = sp.Symbol("x")
      SATURATION = 4
      curve = sp.series(SATURATION * sp.tanh(x / SATURATION), x, 0, 4).removeO()
      respond = sp.lambdify(x, curve, "numpy")

      dmtsim.register_stage("driver", lambda v, nominal_rms_v: nominal_rms_v * respond(v / nominal_rms_v))
  edit: {file: plugin.py, old: sp.tanh, new: sp.sin}

- name: singledispatch-namedtuples-late
  loaded_as: file
  scenario:
    profile: adsl-up
    channel: flat
    equalizer: none
    training: {symbols: 256}
    noise:
      snr: 27 dB
      sources:
      - {type: scene}
    loading: {bits: 6}
    stop: {symbols: 2400}
  files:
    plugin.py: |
      from functools import singledispatch
      from typing import NamedTuple

      import numpy as np

      import dmtsim


      class Carrier(NamedTuple):
          frequency_hz: float
          peak_v: float


      class Burst(NamedTuple):
          start_s: float
          decay_s: float
          peak_v: float


      @singledispatch
      def render(item, time_s):
          raise TypeError(f"cannot render {item!r}")


      @render.register
      def _(item: Carrier, time_s):
          return item.peak_v * np.cos(2 * np.pi * item.frequency_hz * time_s)


      @render.register
      def _(item: Burst, time_s):
          age = (time_s - item.start_s).clip(min=0)
          return item.peak_v * np.exp(-age / item.decay_s) * np.sin(2 * np.pi * 60e3 * age)


      @render.register
      def _(item: list, time_s):
          return sum(render(part, time_s) for part in item)


      SCENE = [Carrier(77.5e3, 0.01), Burst(start_s=0.3, decay_s=0.004, peak_v=1.0)]


      def scene(time_s):
          return render(SCENE, time_s)


      dmtsim.register_noise("scene", scene, steady=False)
  edit: {file: plugin.py, old: np.exp(-age / item.decay_s), new: np.exp(-np.sqrt(age / item.decay_s))}

- name: large-array-instance-one-entry
  loaded_as: file
  scenario:
    profile: adsl-up
    channel: flat
    equalizer: none
    training: {symbols: 256}
    noise: {snr: 27 dB}
    loading: {bits: 6}
    stop: {symbols: 2400}
    stages: {receive: inl}
  files:
    plugin.py: |
      import numpy as np

      import dmtsim


      class TableConverter:
          """A 16-bit converter, described by the level that each code stands for."""

          __slots__ = ("levels",)

          def __init__(self, bits):
              self.levels = np.linspace(-1, 1, 2**bits)

          def __call__(self, samples, nominal_rms_v):
              full_scale = 3.8 * nominal_rms_v
              top = self.levels.size - 1
              codes = np.rint((samples / full_scale + 1) / 2 * top).clip(0, top).astype(int)
              return full_scale * self.levels[codes]


      converter = TableConverter(bits=16)
      dmtsim.register_stage("inl", converter)

      # Faults seen on the bench: codes that read as zero.
      for code in (20011, 41234):
          converter.levels[code] = 0.0
  edit: {file: plugin.py, old: '(20011, 41234)', new: '(20011, 47234)'}

- name: importlib-by-path-transform
  loaded_as: file
  scenario:
    profile: adsl-up
    channel: flat
    equalizer: none
    training: {symbols: 256}
    noise: {snr: 24 dB}
    loading: {bits: 6}
    stop: {symbols: 600}
    transform: matrix
  files:
    plugin.py: |
      import importlib.util
      from pathlib import Path
      from types import SimpleNamespace

      import dmtsim

      source = Path(__file__).parent / "vendor" / "twiddles-v2.py"
      spec = importlib.util.spec_from_file_location("twiddles", source)
      twiddles = importlib.util.module_from_spec(spec)
      spec.loader.exec_module(twiddles)


      def forward(samples):
          return samples @ twiddles.matrix(samples.shape[-1])


      def inverse(tones):
          size = 2 * tones.shape[-1]
          return (2 * (tones @ twiddles.matrix(size).conj().T).real - tones[..., :1].real) / size


      dmtsim.register_transform("matrix", lambda: SimpleNamespace(fft=forward, ifft=inverse))
    vendor/twiddles-v2.py: |
      import numpy as np

      FRACTION_BITS = 10
      _MATRICES = {}


      def matrix(size):
          if size not in _MATRICES:
              exact = np.exp(-2j * np.pi * np.outer(np.arange(size), np.arange(size // 2)) / size)
              _MATRICES[size] = np.round(exact * 2**FRACTION_BITS) / 2**FRACTION_BITS
          return _MATRICES[size]
  edit: {file: vendor/twiddles-v2.py, old: FRACTION_BITS = 10, new: FRACTION_BITS = 3}

- name: exec-generated-filter
  loaded_as: file
  scenario:
    profile: adsl-up
    channel: flat
    equalizer: none
    training: {symbols: 256}
    noise: {snr: 24 dB}
    loading: {bits: 6}
    stop: {symbols: 600}
    stages: {transmit: unrolled}
  files:
    plugin.py: |
      import jinja2
      import numpy as np

      import dmtsim

      TEMPLATE = """
      def unrolled(symbols, cyclic_prefix):
          body = symbols[:, cyclic_prefix:]
          total = np.zeros_like(body)
      {% for tap in taps %}
          total += {{ tap }} * np.roll(body, {{ loop.index0 }}, axis=1)
      {% endfor %}
          return np.hstack([total[:, -cyclic_prefix:], total])
      """


      def generate(taps):
          namespace = {"np": np}
          exec(compile(jinja2.Template(TEMPLATE).render(taps=taps), "<unrolled>", "exec"), namespace)
          return namespace["unrolled"]


      dmtsim.register_stage("unrolled", generate([0.95, -0.1, 0.02]))
  edit: {file: plugin.py, old: '0.95, -0.1, 0.02', new: '0.95, -0.4, 0.02'}

- name: regex-set-function-attribute
  loaded_as: file
  scenario:
    profile: adsl-up
    channel:
      taps: [1, 0.6]
    equalizer: none
    training: {symbols: 256}
    noise: {snr: 38 dB}
    stop: {symbols: 200}
    loading: {mode: masked}
  files:
    plugin.py: |
      import re

      import numpy as np

      import dmtsim

      LOG = """
      tone 09 WARN unstable
      tone 14 FAIL ingress
      tone 15 FAIL ingress
      tone 22 WARN unstable
      tone 27 INFO checked
      """


      def masked(snr_db, margin_db, gap_db, tones):
          bad = {int(hit["tone"]) for hit in masked.pattern.finditer(LOG) if hit["level"] in masked.levels}
          bits = np.log2(1 + 10 ** ((snr_db - gap_db - margin_db) / 10)).astype(int).clip(max=15)
          return [0 if tone in bad or size < 2 else size for tone, size in zip(tones, bits, strict=True)]


      masked.pattern = re.compile(r"^tone (?P<tone>\d+) (?P<level>[A-Z]+)", re.MULTILINE)
      masked.levels = {"FAIL", "FATAL", "ERROR"}
      dmtsim.register_loading("masked", masked)
  edit: {file: plugin.py, old: '"FATAL", "ERROR"', new: '"FATAL", "ERROR", "WARN"'}

- name: package-relative-imports
  loaded_as: module
  module: dsplab
  scenario:
    profile: adsl-up
    channel: csa6
    noise: {awgn: -100 dBm/Hz}
    training: {symbols: 256}
    stop: {symbols: 200}
    equalizer: {type: lab-pteq, taps: 4, delay: 4}
  files:
    dsplab/__init__.py: |
      import dmtsim

      from .equalizers.pertone import design

      dmtsim.register_equalizer("lab-pteq", design, per_tone=True)
    dsplab/equalizers/__init__.py: |
      """The lab's equalizers."""
    dsplab/equalizers/pertone.py: |
      from concurrent.futures import ThreadPoolExecutor

      from .. import numerics


      def design(received, sent):
          with ThreadPoolExecutor(1) as pool:
              return list(pool.map(numerics.solve, received.swapaxes(0, 1), sent.T))
    dsplab/numerics.py: |
      import numpy as np

      from . import constants


      def solve(matrix, target):
          return np.linalg.pinv(matrix, rcond=constants.CUTOFF) @ target
    dsplab/constants.py: |
      CUTOFF = 1e-10
  edit: {file: dsplab/constants.py, old: 1e-10, new: '0.5'}

- name: package-resource-cached-property
  loaded_as: module
  module: ingress.dmt
  scenario:
    profile: adsl-up
    channel: flat
    equalizer: none
    training: {symbols: 256}
    noise:
      snr: 26 dB
      sources:
      - {type: stations}
    loading: {bits: 6}
    stop: {symbols: 600}
  files:
    ingress/__init__.py: |
      """Radio ingress, as surveyed on site."""
    ingress/dmt.py: |
      from functools import cached_property
      from importlib import resources

      import attrs
      import numpy as np
      import yaml

      import dmtsim


      @attrs.define(slots=False)
      class Stations:
          site: str = "harbour"

          @cached_property
          def survey(self):
              sites = resources.files(__package__) / "data" / "sites.yaml"
              return yaml.safe_load(sites.read_text())[self.site]

          def __call__(self, time_s):
              return sum(row["volts"] * np.sin(2e3 * np.pi * row["khz"] * time_s) for row in self.survey)


      dmtsim.register_noise("stations", Stations)
    ingress/data/sites.yaml: |
      harbour:
        - {khz: 60.0, volts: 0.02}
        - {khz: 77.5, volts: 0.03}
      inland:
        - {khz: 129.1, volts: 0.01}
  edit: {file: ingress/data/sites.yaml, old: 'volts: 0.03', new: 'volts: 0.09'}

- name: package-discovery-by-name
  loaded_as: module
  module: rules
  scenario:
    profile: adsl-up
    channel:
      taps: [1, 0.6]
    equalizer: none
    training: {symbols: 256}
    noise: {snr: 38 dB}
    stop: {symbols: 200}
    loading:
      mode: strategy
      options: {flavour: even}
  files:
    rules/__init__.py: |
      import importlib

      import dmtsim


      def strategy(snr_db, margin_db, gap_db, flavour="whole"):
          module = importlib.import_module(f"{__name__}.{flavour}")
          return module.allocate(snr_db - margin_db - gap_db)


      dmtsim.register_loading("strategy", strategy)
    rules/whole.py: |
      import numpy as np


      def allocate(excess_db):
          bits = np.floor(np.log2(1 + 10 ** (excess_db / 10))).clip(0, 15)
          return np.where(bits >= 2, bits, 0)
    rules/even.py: |
      from . import whole


      def allocate(excess_db):
          bits = whole.allocate(excess_db)
          return bits - bits % 2
  edit: {file: rules/even.py, old: bits - bits % 2, new: '(bits + bits % 2).clip(0, 14)'}

- name: module-star-import-overrides-late
  loaded_as: module
  module: agc
  scenario:
    profile: adsl-up
    channel: flat
    equalizer: none
    training: {symbols: 256}
    noise: {snr: 27 dB}
    loading: {bits: 6}
    stop: {symbols: 2400}
    stages: {receive: gain-hit}
  files:
    agc.py: |
      import numpy as np
      from agc_settings import *  # noqa: F403

      import dmtsim


      class Schedule:
          class Hit:
              start_s = HIT_AT_S
              gain = 10 ** (HIT_DB / 20)

          @classmethod
          def gain_at(cls, time_s):
              during = (cls.Hit.start_s <= time_s) & (time_s < cls.Hit.start_s + HIT_FOR_S)
              return np.where(during, cls.Hit.gain, 1.0)


      def gain_hit(samples, first_sample, sample_rate_hz):
          return samples * Schedule.gain_at((first_sample + np.arange(samples.size)) / sample_rate_hz)


      dmtsim.register_stage("gain-hit", gain_hit)
    agc_settings.py: |
      HIT_AT_S = 0.4
      HIT_FOR_S = 0.005
      HIT_DB = 0.2

      try:
          from agc_local import *  # noqa: F403
      except ImportError:
          pass
    agc_local.py: |
      HIT_DB = 1.0
  edit: {file: agc_local.py, old: '1.0', new: '2.5'}

- name: cells-global-redefined-helper
  loaded_as: cells
  scenario:
    profile: adsl-up
    channel:
      taps: [1, 0.6]
    equalizer: none
    training: {symbols: 256}
    noise: {snr: 38 dB}
    stop: {symbols: 200}
    loading: {mode: greedy}
  files:
    plugin.py: |
      # %%
      import heapq

      import numpy as np

      import dmtsim


      def cost(bits):
          return 2.0**bits - 1


      # %%
      def greedy(snr_db, margin_db, gap_db, max_bits):
          """Hughes-Hartogs, two bits at a time."""
          unit = 10 ** ((gap_db + margin_db - snr_db) / 10)
          bits, budget = np.zeros(unit.size, int), float(unit.size)
          queue = sorted((cost(2) * price, tone) for tone, price in enumerate(unit))
          while queue and queue[0][0] <= budget:
              spent, tone = heapq.heappop(queue)
              budget -= spent
              bits[tone] += 2
              if bits[tone] + 2 <= max_bits:
                  heapq.heappush(queue, ((cost(bits[tone] + 2) - cost(bits[tone])) * unit[tone], tone))
          return bits, (2.0**bits - 1) * unit


      dmtsim.register_loading("greedy", greedy)


      # %% Allow for implementation loss
      def cost(bits):  # noqa: F811
          return 1.1 * (2.0**bits - 1)
  edit: {file: plugin.py, old: 1.1 * (, new: 1.8 * (}

- name: cells-partial-pipeline
  loaded_as: cells
  scenario:
    profile: adsl-up
    channel: flat
    equalizer: none
    training: {symbols: 256}
    noise: {snr: 24 dB}
    loading: {bits: 6}
    stop: {symbols: 600}
    stages: {receive: chain}
  files:
    plugin.py: |
      # %%
      import operator
      from functools import partial

      import numpy as np
      from toolz import compose_left

      import dmtsim

      # %%
      droop = np.polynomial.Polynomial([0, 1, 0, -0.002])
      steps = compose_left(partial(operator.mul, 0.9), droop, operator.methodcaller("clip", -4.0, 4.0))


      def run(samples, through):
          return np.asarray(through(samples))


      dmtsim.register_stage("chain", partial(run, through=steps))
  edit: {file: plugin.py, old: '"clip", -4.0, 4.0', new: '"clip", -4.0, 2.5'}

- name: cells-numba-vectorize-late
  loaded_as: cells
  scenario:
    profile: adsl-up
    channel: flat
    equalizer: none
    training: {symbols: 256}
    noise:
      snr: 27 dB
      sources:
      - {type: dimmer}
    loading: {bits: 6}
    stop: {symbols: 2400}
  files:
    plugin.py: |
      # %%
      import math

      from numba import vectorize

      import dmtsim

      SWITCHED_ON_S = 0.25
      MAINS_HZ = 50


      # %%
      @vectorize(["float64(float64)"])
      def envelope(t):
          if t < SWITCHED_ON_S:
              return 0.0
          return math.exp(-40 * (2 * MAINS_HZ * t % 1))


      def dimmer(time_s, rng, peak_v=0.5):
          return envelope(time_s) * rng.normal(0, peak_v, time_s.size)


      dmtsim.register_noise("dimmer", dimmer, steady=False)
  edit: {file: plugin.py, old: MAINS_HZ = 50, new: MAINS_HZ = 60}

- name: cells-configure-helper-module
  loaded_as: cells
  scenario:
    profile: adsl-up
    channel: csa6
    noise: {awgn: -100 dBm/Hz}
    training: {symbols: 256}
    stop: {symbols: 200}
    equalizer: {type: weighted, taps: 6, delay: 4}
  files:
    plugin.py: |
      # %%
      import teqtools

      import dmtsim

      # %%
      teqtools.rc.update(distance_power=1)
      dmtsim.register_equalizer("weighted", teqtools.min_spread)
    teqtools.py: |
      import numpy as np
      import scipy.linalg

      rc = {"distance_power": 0, "floor": 1e-12}


      def min_spread(response, taps, window):
          matrix = scipy.linalg.convolution_matrix(response, taps)
          index = np.arange(len(matrix))
          distance = np.maximum(window.start - index, index - window.stop + 1).clip(min=0)
          weight = np.where(distance > 0, distance.astype(float) ** rc["distance_power"], 0)
          wall = matrix.T @ (weight[:, None] * matrix)
          wall += rc["floor"] * np.trace(wall) * np.eye(taps)
          return scipy.linalg.eigh(matrix[window].T @ matrix[window], wall)[1][:, -1]
  edit: {file: plugin.py, old: distance_power=1, new: distance_power=4}

- name: cells-eval-formula-globals
  loaded_as: cells
  scenario:
    profile: adsl-up
    channel: flat
    equalizer: none
    training: {symbols: 256}
    noise:
      snr: 26 dB
      sources:
      - {type: formula}
    loading: {bits: 6}
    stop: {symbols: 600}
  files:
    plugin.py: |
      # %%
      from numpy import pi, sign, sin

      import dmtsim

      switching_hz = 21e3
      ripple_v = 0.04
      FORMULA = "ripple_v * sign(sin(2 * pi * switching_hz * t))"


      # %%
      def formula(t):
          return eval(FORMULA)


      dmtsim.register_noise("formula", formula)
  edit: {file: plugin.py, old: ripple_v = 0.04, new: ripple_v = 0.12}

- name: cells-patched-class-thread-local
  loaded_as: cells
  scenario:
    profile: adsl-up
    channel: flat
    equalizer: none
    training: {symbols: 256}
    noise: {snr: 24 dB}
    loading: {bits: 6}
    stop: {symbols: 600}
    transform: scratch
  files:
    plugin.py: |
      # %%
      import threading

      import numpy as np

      import dmtsim

      _local = threading.local()


      def scratch(shape):
          """A buffer for each thread, reused while the shape stays the same."""
          if getattr(_local, "shape", None) != shape:
              _local.shape, _local.buffer = shape, np.empty(shape)
          return _local.buffer


      class Scratch:
          def ifft(self, tones):
              return np.fft.irfft(tones, 2 * tones.shape[-1])


      # %% Add the receiver's half to the class above
      def add_to(cls):
          def attach(method):
              setattr(cls, method.__name__, method)

          return attach


      @add_to(Scratch)
      def fft(self, samples):
          rounded = np.round(samples, 2, out=scratch(samples.shape))
          return np.fft.rfft(rounded)[..., :-1]


      dmtsim.register_transform("scratch", Scratch)
  edit: {file: plugin.py, old: 'np.round(samples, 2,', new: 'np.round(samples, 1,'}

- name: sqlite-event-log
  loaded_as: file
  scenario: {profile: adsl-up, channel: flat, equalizer: none, training: 256,
    loading: {bits: 4}, noise: {snr: 30 dB, sources: logged}, stop: {symbols: 20000}}
  files:
    plugin.py: |
      import contextlib
      import pathlib
      import sqlite3
      import numpy as np
      import dmtsim

      DB = pathlib.Path(__file__).resolve().parent / "events.db"

      def logged(t, rng):
          out = np.zeros(t.size)
          with contextlib.closing(sqlite3.connect(DB)) as db:
              rows = db.execute("select * from bursts where t1 > ? and t0 < ?", (t[0], t[-1])).fetchall()
          for t0, t1, volts in rows:
              on = (t >= t0) & (t < t1)
              out[on] += rng.normal(0, volts, on.sum())
          return out

      dmtsim.register_noise("logged", logged, steady=False)
    events.sql: |
      create table bursts (t0 real, t1 real, volts real);
      insert into bursts values (1.200, 1.202, 1.0), (3.710, 3.713, 0.8);
  build: >-
    rm -f events.db && "$PYTHON" -c
    "import sqlite3; sqlite3.connect('events.db').executescript(open('events.sql').read())"
  edit: {file: events.sql, old: "3.713", new: "3.716"}

- name: one-file-for-each-second
  loaded_as: file
  scenario: {profile: adsl-up, channel: flat, equalizer: none, training: 256,
    loading: {bits: 4}, noise: {snr: 30 dB, sources: survey}, stop: {symbols: 20000}}
  files:
    plugin.py: |
      import json
      from pathlib import Path
      import numpy as np
      import dmtsim

      class Survey(dict):
          folder = Path(__file__).resolve().parent / "survey"

          def __missing__(self, second):
              path = self.folder / f"{second:04d}.json"
              self[second] = json.loads(path.read_text()) if path.exists() else []
              return self[second]

      seconds = Survey()

      def survey(t, rng):
          on = np.zeros(t.size, bool)
          for second in range(int(t[0]), int(t[-1]) + 1):
              for start, length in seconds[second]:
                  on |= (t > second + start) & (t < second + start + length)
          return on * rng.standard_normal(t.size)

      dmtsim.register_noise("survey", survey, steady=False)
    survey/0000.json: |
      [[0.6, 0.001]]
    survey/0002.json: |
      [[0.25, 0.002], [0.5, 0.001]]
  edit: {file: survey/0002.json, old: "0.002", new: "0.004"}

- name: pandas-query-with-at-variable
  loaded_as: cells
  scenario: {profile: adsl-up, channel: {length: 3 km}, equalizer: {delay: 2}, training: 256,
    noise: {awgn: -100}, loading: {mode: frame}, stop: {symbols: 200}}
  files:
    plugin.py: |
      import numpy as np
      import pandas as pd
      import dmtsim

      reserved = [28, 29]  # tones kept for the telemetry experiment

      def frame(snr_db, tones, gap_db, margin_db):
          df = pd.DataFrame({"tone": tones, "snr": snr_db - gap_db - margin_db})
          df["bits"] = np.log2(1 + 10 ** (df.snr / 10)).clip(0, 15).astype(int)
          df.loc[df.query("bits < 2 or tone in @reserved").index, "bits"] = 0
          return df.bits.to_numpy()

      dmtsim.register_loading("frame", frame)
  edit: {file: plugin.py, old: "[28, 29]", new: "[27, 28, 29]"}

- name: lowlevelcallable-window-filter
  loaded_as: file
  scenario: {profile: adsl-up, channel: {length: 3 km}, equalizer: {delay: 2}, training: 256,
    noise: {awgn: -100}, loading: {mode: smoothed}, stop: {symbols: 200}}
  files:
    plugin.py: |
      import ctypes as C
      import os
      import numpy as np
      from scipy import LowLevelCallable, ndimage
      import dmtsim

      f = C.CDLL(os.path.join(os.path.dirname(os.path.abspath(__file__)), "worst.so")).worst
      f.restype = C.c_int
      f.argtypes = [C.POINTER(C.c_double), C.c_ssize_t, C.POINTER(C.c_double), C.c_void_p]
      WORST = LowLevelCallable(f, signature="int (double *, intptr_t, double *, void *)")

      def smoothed(snr_db, gap_db, margin_db):
          snr = ndimage.generic_filter(snr_db.astype(float), WORST, size=5)
          bits = np.log2(1 + 10 ** ((snr - gap_db - margin_db) / 10)).astype(int).clip(0, 15)
          return bits * (bits > 1)

      dmtsim.register_loading("smoothed", smoothed)
    worst.c: |
      #include <stdint.h>
      int worst(double *x, intptr_t n, double *out, void *unused) {
          double low = x[0];
          for (intptr_t i = 1; i < n; i++) if (x[i] < low) low = x[i];
          *out = low;
          return 1;
      }
  build: cc -O2 -shared -fPIC worst.c -o worst.so
  edit: {file: worst.c, old: "*out = low;", new: "*out = (low + x[n / 2]) / 2;"}

- name: thread-pool-nlms-with-argparse
  loaded_as: cells
  scenario: {profile: adsl-up, channel: {length: 3 km}, training: 256, noise: {awgn: -110},
    equalizer: {type: nlms, taps: 3, delay: 2}, stop: {symbols: 200}}
  files:
    plugin.py: |
      import argparse
      from concurrent.futures import ThreadPoolExecutor
      import numpy as np
      import dmtsim

      parser = argparse.ArgumentParser()
      parser.add_argument("--mu", type=float, default=0.5)
      args = parser.parse_args([])
      pool = ThreadPoolExecutor(2)

      def one_tone(y, x):
          w = np.zeros(y.shape[1], complex)
          for row, wanted in zip(y, x):
              w += args.mu * (wanted - row @ w) * row.conj() / np.vdot(row, row).real
          return w

      def nlms(received, sent):
          return list(pool.map(one_tone, received.swapaxes(0, 1), sent.T))

      dmtsim.register_equalizer("nlms", nlms, per_tone=True)
  edit: {file: plugin.py, old: "default=0.5", new: "default=0.1"}

- name: c-library-linked-to-another
  loaded_as: file
  scenario: {profile: adsl-up, channel: flat, equalizer: none, training: 256,
    loading: {bits: 4}, noise: {snr: 30 dB, sources: motor}, stop: {symbols: 20000}}
  files:
    plugin.py: |
      import ctypes
      from pathlib import Path
      import numpy as np
      import dmtsim

      lib = np.ctypeslib.load_library("libmotor", Path(__file__).resolve().parent)
      vector = np.ctypeslib.ndpointer(np.float64, flags="C")
      lib.gate.argtypes, lib.gate.restype = [vector, vector, ctypes.c_long], None

      def motor(t, rng):
          x = rng.standard_normal(t.size)
          lib.gate(np.ascontiguousarray(t), x, t.size)
          return x

      dmtsim.register_noise("motor", motor, steady=False)
    motor.c: |
      int running(double t);
      void gate(const double *t, double *x, long n) { while (n--) x[n] *= running(t[n]); }
    duty.c: |
      int running(double t) { return t > 2.750 && t < 2.754; }
  build: >-
    cc -shared -fPIC duty.c -o libduty.so &&
    cc -shared -fPIC motor.c -o libmotor.so -L. -lduty -Wl,-rpath,'$ORIGIN'
  edit: {file: duty.c, old: "2.754", new: "2.757"}
  cannot_be_sent: libduty.so

- name: pip-target-folder-and-builtins-config
  loaded_as: file
  scenario: {profile: adsl-up, channel: flat, equalizer: none, training: 256,
    loading: {bits: 4}, noise: {snr: 19 dB}, stages: {transmit: brownout}, stop: {symbols: 20000}}
  files:
    plugin.py: |
      import builtins
      import runpy
      import site
      from pathlib import Path
      import dmtsim

      here = Path(__file__).resolve().parent
      site.addsitedir(str(here / "deps" / "site-packages"))
      builtins.LAB_PARAMS = runpy.run_path(str(here / "params.py"))["P"]  # the toolbox wants a global
      import linedriver

      dmtsim.register_stage("brownout", linedriver.brownout)
    params.py: |
      P = dict(sag_at=3.2, sag_for=0.003)
      P["sag_gain"] = 0.5
    deps/site-packages/linedriver/__init__.py: |
      import numpy as np

      def brownout(x, first_sample, sample_rate_hz):
          t = (first_sample + np.arange(x.size).reshape(x.shape)) / sample_rate_hz - LAB_PARAMS["sag_at"]
          return np.where((t > 0) & (t < LAB_PARAMS["sag_for"]), LAB_PARAMS["sag_gain"] * x, x)
  edit: {file: params.py, old: "sag_for=0.003", new: "sag_for=0.006"}
  cannot_be_sent: LAB_PARAMS

- name: c-compiled-at-import-into-tempdir
  loaded_as: file
  scenario: {profile: adsl-up, channel: flat, equalizer: none, training: 256,
    loading: {bits: 4}, noise: {snr: 19 dB}, transform: narrow, stop: {symbols: 2000}}
  environment: {MANTISSA: "6"}
  files:
    plugin.py: |
      import ctypes
      import os
      import subprocess
      import tempfile
      import types
      import numpy as np
      import dmtsim

      SOURCE = """
      #include <math.h>
      void chop(double *x, long n) {
          for (int e; n--;) { double m = frexp(x[n], &e); x[n] = ldexp(rint(ldexp(m, BITS)), e - BITS); }
      }
      """
      with tempfile.TemporaryDirectory() as tmp:
          command = f"cc -O2 -shared -fPIC -DBITS={os.environ['MANTISSA']} -xc - -o {tmp}/k.so -lm"
          subprocess.run(command.split(), input=SOURCE.encode(), check=True)
          kernel = ctypes.CDLL(f"{tmp}/k.so")

      def chop(x):
          x = np.array(x, dtype=float, order="C")
          kernel.chop(ctypes.c_void_p(x.ctypes.data), ctypes.c_long(x.size))
          return x

      def narrow():
          return types.SimpleNamespace(
              ifft=lambda X: chop(np.fft.irfft(X, 2 * X.shape[-1])),
              fft=lambda x: np.fft.rfft(chop(x))[..., :-1],
          )

      dmtsim.register_transform("narrow", narrow)
  edit: {environment: {MANTISSA: "4"}}
  cannot_be_sent: k.so
