"""A decoder for noiseless signals, written from docs/waveform.md alone. It shares no code with dmtsim.

If a test here fails, the signal no longer matches the page, and other people's decoders break too.
"""

import struct
import zlib

import numpy as np
import pytest
import reedsolo

import dmtsim

TOP_I = [0] * 8 + [-1] * 8 + [1, 1, -2, -2, 0, 0, 0, 0, -1, -1, -1, -1, 1, 1, -2, -2]
TOP_Q = ([0] * 4 + [-1] * 4) * 2 + [0] * 4 + [1, -2] * 4 + [-1] * 4
SMALL = {1: [1 + 1j, -1 - 1j], 3: [1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j, -3 + 1j, 1 + 3j, -1 - 3j, 3 - 1j]}


def words(key, index):
    z = np.uint64(key) + index.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> 31)


def known(symbols, size):
    k = np.arange(size // 2)
    u = words(1, symbols[:, None] * size // 8 + k // 4) >> (16 * (k % 4)).astype(np.uint64) & 255
    return np.exp(2j * np.pi * u / 256)


def pack(bits):
    return np.packbits(np.array(bits, np.uint8), bitorder="little")


def strip_check_bytes(codewords, r):
    codec = reedsolo.RSCodec(r, fcr=0, prim=0x11D, generator=2)
    assert all(codec.encode(bytes(word[:-r])) == bytes(word) for word in codewords), "wrong check bytes"
    return codewords[:, :-r].ravel()


def read_points(values, index, count):
    """Return the bytes of `count` repeated points. Without noise, every single copy must be exact."""
    points = np.zeros(count, complex)
    points[index] = values
    bits = np.column_stack([points.real < 0, points.imag < 0])
    assert np.allclose(values, ((1 - 2 * bits) @ [1, 1j] / np.sqrt(2))[index])
    assert np.bincount(index.ravel(), minlength=count).min() >= 4
    return pack(bits.ravel())


def read_preamble(samples, size, prefix):
    """Return the symbols' spectra, those divided by the known values, the loaded tones, G, S, B and H."""
    # A symbol's last N samples lie outside the window. A suffix only rotates them, which moves the peak.
    spectra = np.fft.rfft(samples.reshape(-1, size + prefix)[:, prefix:])[:, :-1]
    runs = np.lib.stride_tricks.sliding_window_view(spectra, 32, axis=0)
    match = np.fft.irfft(np.einsum("gks,sk->gk", runs, known(np.arange(32), size).conj()).conj(), size)
    guard, suffix = map(int, np.unravel_index(match.argmax(), match.shape))
    spectra *= np.exp(-2j * np.pi * np.arange(size // 2) * suffix / size)
    training = min(max(131072 // size, 128), 512)
    values = spectra / known(np.arange(len(spectra)) - guard, size)
    # Only the loaded tones follow the known phases. The pilot does not, and the other tones are empty.
    level = values[: guard + training].mean(0).real
    steady = abs(values[: guard + training] - level).max(0) < 1e-6 * level
    tones = np.flatnonzero(steady & (level > 1e-6 * level.max()))
    values = values[guard + training :, tones] / level[tones]
    m = np.arange(training // 4)[:, None]
    announcement = read_points(values[: m.size], (tones + 13 * m) % 32, 32).tobytes()
    assert announcement[5:] == struct.pack("<I", zlib.crc32(announcement[:5] + struct.pack("<H", prefix)))[:3]
    version, length, count = struct.unpack("<BHH", announcement[:5])
    assert version == 2
    return spectra, values[m.size :], tones, guard, suffix, length, count


def read_header(values, tones, length):
    messages = -(-length // 239)
    q = 4 * messages * (-(-length // messages) + 16)
    m = np.arange(len(values))[:, None]
    coded = read_points(values, (tones + q * (40503 * m % 65536) // 65536) % q, q)
    header = strip_check_bytes(coded.reshape(messages, -1), 16).tobytes()
    body, padding = header[: length - 4], bytes(len(header) - length)
    assert header == body + struct.pack("<I", zlib.crc32(body)) + padding
    return body


def constellation(b, gray):
    if b in SMALL:
        return np.array(SMALL[b])
    label, half = np.arange(1 << b), b // 2
    if gray:
        i = np.arange(1 << half)
        axis = 2 * np.argsort(i ^ (i >> 1)) + 1 - i.size
        return axis[label >> half] + 1j * axis[label % i.size]
    low = half - 1
    tops = [np.take(top, label >> (b - 5)) for top in (TOP_I, TOP_Q)] if b % 2 else None
    tops = tops or [-(label >> (b - 1)), -(label >> (b - 2) & 1)]
    i, q = (
        2 * ((top << low) + sum((label >> (2 * j + first) & 1) << j for j in range(low))) + 1
        for top, first in zip(tops, (1, 0), strict=True)
    )
    return i + 1j * q


def read_labels(values, b, gray):
    points = constellation(b, gray)
    values = values * np.sqrt(np.mean(abs(points) ** 2))
    assert abs(values - values.round()).max() < 1e-3, "a point lies off the grid"
    order = np.argsort(points)
    labels = order[np.searchsorted(points[order], values.round())]
    assert np.array_equal(points[labels], values.round())
    return (labels[:, None] >> np.arange(b) & 1).tolist()


def undo_trellis(labels):
    ones = [label for label in labels if len(label) == 1]
    entries = [label for label in labels if len(label) > 1]
    entries += [a + b for a, b in zip(ones[::2], ones[1::2], strict=True)]
    entries = [[]] * (len(entries) % 2) + entries
    bits, (s0, s1, s2, s3) = [], (0, 0, 0, 0)
    for i in range(0, len(entries), 2):
        v, w = entries[i : i + 2]
        u1, u3 = (v[0] ^ v[1], v[0]) if v else (0, 0)
        u2 = w[0] ^ u3
        assert w[1] == s0 ^ u1 ^ u2 ^ u3, "wrong redundant bit"
        if i >= len(entries) - 4:
            assert (u1, u2) == (s1 ^ s3, s2)
            bits += [u3]
        else:
            bits += [u1, u2, u3] if v else [u2]
        bits += v[2:] + w[2:]
        s0, s1, s2, s3 = s1 ^ s3 ^ u1, s2 ^ u2, s0, s1
    return bits


def undo_block_code(rows, n, k, interleaved, fingerprint, name):
    """The page cannot describe the code itself. The built-in ones send their message first."""
    encode = dmtsim.coding.Ldpc(name.decode().removeprefix("ldpc ")).encode
    messages = (words(4, np.arange(-(-256 // k) * k)) & 1).astype(np.uint8).reshape(-1, k)
    assert zlib.crc32(encode(messages).tobytes()) == fingerprint
    bits = rows.copy()
    if interleaved:
        bits[:, np.argsort(words(3, np.arange(rows.shape[1])))] = rows
    frames = bits.ravel()[: bits.size // n * n].reshape(-1, n)
    assert np.array_equal(encode(frames[:, :k]), frames)
    return pack(frames[:, :k].ravel())


def decode(samples, rate, size, prefix):
    spectra, values, tones, guard, suffix, length, count = read_preamble(samples, size, prefix)
    header = read_header(values[:count], tones, length)
    fields = struct.unpack("<QIBBBHBIHHHHhH", header[:34])
    total, checksum, switches, n, r, depth, h, g, s, window, sync, pilot, highest, bands = fields
    whiten, crc, scrambler, ordering, trellis, _, gray, _ = (switches >> i & 1 for i in range(8))
    assert (g, s) == (guard, suffix)
    edges = struct.iter_unpack("<HH", header[34 : 34 + 4 * bands])
    sent = np.concatenate([np.arange(first, last + 1) for first, last in edges])
    table = np.zeros(size // 2, int)
    table[sent] = np.frombuffer(header, "<u2", sent.size, 34 + 4 * bands)
    sizes, amplitude = table % 16, np.zeros(size // 2)
    amplitude[sent] = np.sqrt(50 * 1e-3 * 10 ** ((highest - table[sent] // 16) / 160) * size * rate)
    assert np.array_equal(np.flatnonzero(sizes), tones)
    assert np.allclose(abs(spectra[guard]), amplitude, rtol=1e-6, atol=1e-9 * amplitude.max())
    assert not pilot or np.allclose(spectra[:, pilot] / amplitude[pilot], (1 + 1j) / np.sqrt(2))

    # The FFT saw neither the prefix nor the window, so rebuild the whole signal to check them.
    x = np.fft.irfft(spectra, size)
    rebuilt = x[:, np.arange(suffix - prefix, size + suffix) % size]
    w = np.sin(np.pi * (np.arange(window) + 0.5) / (2 * window)) ** 2
    rebuilt[:, :window] *= w
    rebuilt[1:, :window] += (1 - w) * x[:-1, suffix : suffix + window]
    assert np.allclose(rebuilt.ravel(), samples, rtol=0, atol=1e-9 * samples.std())

    data = spectra[len(spectra) - len(values) + count :]
    # Sync symbols go on through the last guard and do not count towards G, so they are removed first.
    data = (np.delete(data, np.s_[sync :: sync + 1], axis=0) if sync else data)[:-guard]
    turns = tones[np.argsort(sizes[tones], kind="stable")] if ordering else tones
    labels = zip(*(read_labels(data[:, k] / amplitude[k], sizes[k], gray) for k in turns), strict=True)
    rows = [undo_trellis(row) if trellis else [bit for label in row for bit in label] for row in labels]
    stream, frame, message_bits = pack(np.ravel(rows)), 1, 1
    if more := header[34 + 4 * bands + 2 * sent.size :]:
        frame, message_bits, interleaved, fingerprint = struct.unpack("<IIBI", more[:13])
        stream = undo_block_code(np.array(rows), frame, message_bits, interleaved, fingerprint, more[13:])

    n = n or (255 if depth > 1 else 1)
    p = depth * np.arange(1, n + 1)
    offsets = p - p // (n + 1) - 1 if np.gcd(n, depth) > 1 else p - depth
    payload = np.arange(stream.size)
    if crc:
        payload = np.setdiff1d(payload, payload * len(rows[0]) * message_bits * (n - r) // (h * n * frame))
    payload = payload[:total]
    # The filling after the last codeword with data need not have valid check bytes.
    codewords = stream[n * np.arange(payload[-1] // (n - r) + 1)[:, None] + offsets]
    message = strip_check_bytes(codewords, r) if r else codewords.ravel()
    if scrambler:
        bits = np.pad(np.unpackbits(message, bitorder="little"), (23, 0))
        message = pack(bits[23:] ^ bits[5:-18] ^ bits[:-23])
    message = message[payload]
    if whiten:
        message = message ^ words(2, np.arange(total // 8 + 1)).astype("<u8").view(np.uint8)[:total]
    assert zlib.crc32(message.tobytes()) == checksum
    return message.tobytes()


def scenario(bits, coding=None, mapping="adsl", gains=None, **profile):
    generic = {"base": "generic", "sample_rate": "48 kHz", "fft_size": 64, "cyclic_prefix": 8}
    return {
        "profile": profile if "base" in profile else generic | {"tones": [[1, 31]]} | profile,
        "loading": {"bits": bits} | ({"gains": gains} if gains else {}),
        "coding": coding or {},
        "mapping": mapping,
        "channel": "flat",
        "equalizer": "none",
        "training": "ideal",
    }


ADSL = {"base": "adsl-down", "fft_size": 512, "cyclic_prefix": 32}
# 28 tones of 2 or more bits and one pair of 1-bit tones make a list of odd length for the trellis code.
EVERY_SIZE = [*range(1, 16), 0, *range(15, 0, -1)]
SCENARIOS = {
    "uncoded": scenario(EVERY_SIZE, gains=[-0.37 * k for k in range(31)]),
    "gray": scenario([2, 4, 6, 8, 10, 12, 14], mapping="gray", tones=[[3, 9]]),
    "crc": scenario(3, {"crc": True}, pilot=7, sync_interval=5),
    "scrambler-unwhitened": scenario(5, {"scrambler": True}, cyclic_prefix=16, suffix=5, transmit_window=4),
    "reed-solomon": scenario(4, {"reed_solomon": {"n": 41, "r": 6}}, tones=[[2, 9], [14, 14], [20, 30]]),
    "interleaver": scenario(7, {"interleaver_depth": 4}),
    "tone-ordering": scenario(EVERY_SIZE, {"tone_ordering": True}),
    "trellis-odd": scenario(EVERY_SIZE, {"trellis": True}),
    "trellis-even": scenario([1, 5, 1, 2, 1, 3, 1, 4, 6, 2], {"trellis": True}, tones=[[5, 14]]),
    "all-codes": scenario(
        EVERY_SIZE,
        dict.fromkeys(["crc", "scrambler", "tone_ordering", "trellis"], True)
        | {"reed_solomon": {"n": 60, "r": 8}, "interleaver_depth": 8},
    ),
    "block-code": scenario(EVERY_SIZE, {"code": {"options": {"matrix": "ira-201-131"}}}),
    "block-code-inside": scenario(
        EVERY_SIZE,
        {
            "code": {"interleave": False},
            "crc": True,
            "tone_ordering": True,
            "reed_solomon": {"n": 60, "r": 8},
        },
    ),
    "adsl-inp": scenario(2, {"inp": 1, "trellis": True}, overhead=13, **ADSL),
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_page_is_enough_to_decode_the_signal(name):
    keys, data = SCENARIOS[name], np.random.default_rng(1).bytes(5000)
    link, profile = dmtsim.build_link(keys), keys["profile"]
    samples = link.transmit(data, whiten=name != "scrambler-unwhitened")
    assert decode(samples, link.sample_rate_hz, profile["fft_size"], profile["cyclic_prefix"]) == data


def test_a_probe_matches_the_page():
    samples = dmtsim.probe(scenario(2, tones=[[2, 9], [20, 30]], pilot=7, psd="-40 dBm/Hz"))
    spectra, values, tones, guard, _, length, count = read_preamble(samples, 64, 8)
    assert (length, count) == (0, 3 * 512)
    assert tones.tolist() == [*range(2, 7), 8, 9, *range(20, 31)]
    assert np.allclose(values[:count], 1)
    energy = 50 * 1e-7 * 64 * 48e3
    assert np.allclose(abs(spectra[guard, tones]) ** 2, energy)
    assert np.allclose(spectra[:-1, 7], (1 + 1j) * np.sqrt(energy / 2))
    assert len(values) == count + guard + 1  # The pulse comes after the last guard.
    assert 20 * np.log10(abs(samples[-72:]).max() / samples[:-72].std()) == pytest.approx(15, abs=0.1)
