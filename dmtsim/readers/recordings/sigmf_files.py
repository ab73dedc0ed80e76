"""SigMF recordings: a pair of files, metadata that describes another program's file, or an archive.

The sigmf package interprets the datatype. Its readers are not used: they map or load the whole dataset, and
`read_samples` takes the headers between captures for samples.
"""

import json
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from dmtsim.dsp.recordings import Recording
from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.readers.limits import MAX_FILE_BYTES
from dmtsim.readers.recordings.archives import Extent, Members
from dmtsim.readers.recordings.raw import Run, at_full_scale, interleaved, width_bytes
from dmtsim.readers.recordings.source import Source

META, DATA = ".sigmf-meta", ".sigmf-data"

_Metadata = dict[str, Any]


def read_sigmf_pair(source: Source) -> Recording:
    """The recording of which `source` is the metadata or the dataset.

    >>> from contextlib import ExitStack
    >>> _ = (path := getfixture("tmp_path") / "a.sigmf-data").write_bytes(bytes(6))
    >>> _ = path.with_suffix(META).write_text('{"global": {"core:datatype": "ri16_le"}}')
    >>> with ExitStack() as cleanup:
    ...     read_sigmf_pair(Source.opened(path, cleanup)).length
    3
    """
    if (path := source.path) is None:
        raise InputError("is one half of a SigMF recording; name the unpacked file, or use a .sigmf archive")

    def first_of(*paths: Path) -> Extent:
        for each in paths:
            if each.is_file():
                return Extent.whole(Source.opened(each, source.cleanup))
        raise InputError(
            f"a SigMF recording needs both of its files, but there is no such file as {paths[0]}"
        )

    is_metadata = path.suffix.lower() == META
    metadata = _metadata(Extent.whole(source) if is_metadata else first_of(path.with_suffix(META)))
    usual = path.with_suffix(DATA) if is_metadata else path
    return _recording(metadata, first_of(*(path.parent / name for name in _dataset_name(metadata)), usual))


def read_sigmf_archive(members: Members) -> Recording:
    """The first recording in an archive.

    >>> read_sigmf_archive({})
    Traceback (most recent call last):
    dmtsim.errors.InputError: is an archive without a .sigmf-meta file; unpack it, and name the recording
    """
    if not (names := [name for name in members if name.suffix == META]):
        raise InputError(f"is an archive without a {META} file; unpack it, and name the recording")
    metadata = _metadata(members[names[0]]())
    wanted: list[PurePosixPath] = [names[0].parent / name for name in _dataset_name(metadata)]
    wanted.append(names[0].with_suffix(DATA))
    if not (present := [name for name in wanted if name in members]):
        raise InputError(f"a SigMF recording needs both of its files, but the archive lacks {wanted[0]}")
    recording = _recording(metadata, members[present[0]]())
    if len(names) == 1:
        return recording
    note = f"The archive holds {len(names)} recordings; the first, {names[0].stem}, is used."
    return replace(recording, notes=(*recording.notes, note))


def _metadata(file: Extent) -> _Metadata:
    if file.size_bytes > MAX_FILE_BYTES:
        raise InputError(f"the SigMF metadata is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")
    text = InputFile("the SigMF metadata", file.source.bytes_at(file.offset_bytes, file.size_bytes)).text()
    try:
        metadata = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"the SigMF metadata is not valid JSON ({error})") from None
    facts = metadata.get("global") if isinstance(metadata, dict) else None
    if not isinstance(facts, dict) or "core:datatype" not in facts:
        raise InputError("the SigMF metadata does not state core:datatype under `global`")
    return metadata


def _dataset_name(metadata: _Metadata) -> list[str]:
    """The name of a dataset that is not called after its metadata, if there is one."""
    return [name] if (name := metadata["global"].get("core:dataset")) else []


def _count(fields: _Metadata, key: str, least: int = 0) -> int:
    value = fields.get(key, least)
    if not isinstance(value, int | float) or not value >= least or value % 1:
        raise InputError(f"{key} must be a whole number of {least} or more, but is {value!r}")
    return int(value)


def _recording(metadata: _Metadata, dataset: Extent) -> Recording:
    # The checksum is not verified: it would take a pass of its own, and a transmission has its own check.
    facts = metadata["global"]
    number_type, parts = _number_type(facts["core:datatype"])
    channels = _count(facts, "core:num_channels", least=1)
    frame_bytes = channels * parts * width_bytes(number_type)
    end = dataset.offset_bytes + dataset.size_bytes - _count(facts, "core:trailing_bytes")
    runs = _runs(metadata, dataset.offset_bytes, frame_bytes)
    present = [run for run in runs if run.offset_bytes <= end] or [Run(0, end)]
    length = present[-1].first + (end - present[-1].offset_bytes) // frame_bytes
    notes = []
    if len(present) < len(runs):
        length = min(length, runs[len(present)].first)
        notes.append(f"The dataset is cut off after {length} samples, before its last capture.")
    numbers = at_full_scale(
        interleaved(dataset.source, number_type, channels * parts, length, present), number_type
    )

    def read(span: range) -> np.ndarray:
        block = numbers.read(span)
        return block if parts == 1 else block[:, ::2] + 1j * block[:, 1::2]

    return Recording(read, length, channels, _sample_rate_hz(facts), notes=tuple(notes))


def _sample_rate_hz(facts: _Metadata) -> float | None:
    stated = facts.get("core:sample_rate")
    try:
        return None if stated is None else float(stated)
    except (TypeError, ValueError):
        raise InputError(f"core:sample_rate must be a number of hertz, but is {stated!r}") from None


def _number_type(datatype: str) -> tuple[str, int]:
    """The type of the stored numbers, and how many of them make a sample."""
    from sigmf.error import SigMFError
    from sigmf.sigmffile import dtype_info

    try:
        info = dtype_info(datatype)
    except (SigMFError, TypeError, AttributeError, IndexError):
        raise InputError(f"core:datatype is {datatype!r}, which is no SigMF type such as rf32_le") from None
    return info["component_dtype"].str, 2 if info["is_complex"] else 1


def _runs(metadata: _Metadata, offset_bytes: int, frame_bytes: int) -> list[Run]:
    """A capture's header lies where its first sample would otherwise be, and moves all later samples."""
    captures = sorted(
        (_count(capture, "core:sample_start"), _count(capture, "core:header_bytes"))
        for capture in metadata.get("captures") or []
    )
    # In a recording that is split over files, some programs count samples from the start of the first file.
    origin = _count(metadata["global"], "core:offset")
    if captures and captures[0][0] < origin:
        origin = 0
    runs = [Run(0, offset_bytes)]
    for start, header_bytes in captures:
        if header_bytes:
            offset_bytes += header_bytes
            runs.append(Run(start - origin, offset_bytes + (start - origin) * frame_bytes))
    return runs
