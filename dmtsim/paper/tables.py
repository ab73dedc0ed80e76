"""The measurements as tables of text, each with what it shows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dmtsim.paper.accuracy import CLAIMED_WORDLENGTH, SIZE, SNR_FOR_15_BITS_DB, Accuracy
from dmtsim.paper.c_timing import WORDLENGTH
from dmtsim.paper.operations import PAPERS_ALGORITHMS, OperationsRow
from dmtsim.paper.reproduction import Reproduction, Timing
from dmtsim.paper.trial import Trial
from dmtsim.transforms.stages.catalog import ALGORITHMS

_SHOWN_WORDLENGTHS = (8, 16, 20, 32)


@dataclass(frozen=True)
class TextTable:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    remarks: Sequence[str]
    text_columns: int = 1


def text_tables(reproduction: Reproduction) -> list[TextTable]:
    return [
        _operations("Table 1(a): real multiplications", "multiplications", reproduction.table_1),
        _operations("Table 1(b): real additions", "additions", reproduction.table_1),
        timing_table(reproduction.table_2),
        _accuracy(reproduction.figure_12 + reproduction.figure_12_sub_block),
        trial_table(reproduction.trial),
    ]


def _operations(title: str, kind: str, rows: Sequence[OperationsRow]) -> TextTable:
    lines, excesses, misprinted = [], [], False
    for row in rows:
        counted, paper = ({name: getattr(n, kind) for name, n in c.items()} for c in (row.counted, row.paper))
        pairs = [str(count[name]) for name in PAPERS_ALGORITHMS for count in (counted, paper)]
        ratios = [f"{_ratio(counted):.3f}", f"{row.paper_ratios[kind]:.3f}"]
        if ratios[1] != f"{_ratio(paper):.3f}":
            ratios[1] = f"*{ratios[1]}"
            misprinted = True
        lines.append([row.direction.upper(), str(row.tones), *pairs, *ratios, str(counted["split-radix"])])
        excesses += [counted[name] - paper[name] for name in PAPERS_ALGORITHMS]
    equal, below = excesses.count(0), sum(excess < 0 for excess in excesses)
    remarks = [
        f"Against the paper's counts: {equal} equal, {below} below, {len(excesses) - equal - below} above."
    ]
    if misprinted:
        remarks.append("* A misprint: this is not the ratio of the paper's own counts.")
    return TextTable(
        f"{title} in a 2N-point transform, counted by running it",
        ["", "N", "mdct", "paper", "cooley-tukey", "paper", "ratio", "paper", "split-radix"],
        lines,
        remarks,
    )


def timing_table(timing: Timing) -> TextTable:
    title = f"Table 2: time per call of the exported {WORDLENGTH}-bit C (stage scaling) on this machine"
    if timing.skipped:
        return TextTable(title, [], [], [f"Not measured: {timing.skipped}"])
    lines = [
        [
            f"{row.direction.upper()} {row.optimisation}",
            str(row.size),
            *(f"{row.seconds[name] * 1e6:.2f}" for name in PAPERS_ALGORITHMS),
            f"{_ratio(row.seconds):.2f}",
            f"{_ratio(row.paper_cycles):.2f}",
            " / ".join(str(row.paper_cycles[name]) for name in PAPERS_ALGORITHMS),
        ]
        for row in timing.rows
    ]
    remarks = [
        f"Compiled with {timing.compiler}. The paper counted clock cycles on a TMS320C54x, without "
        "optimisation.",
        "The paper prints 28%, 31% and 33% as its ratios, but those are the shares of the cycles saved.",
    ]
    headings = ["", "points", "mdct us", "cooley-tukey us", "ratio", "paper", "paper's cycles"]
    return TextTable(title, headings, lines, remarks)


def _accuracy(rows: Sequence[Accuracy]) -> TextTable:
    lines = [
        [
            row.algorithm,
            row.scaling,
            str(row.wordlength),
            f"{row.ifft_snr_db:.1f}",
            f"{row.fft_snr_db:.1f}",
            f"{row.tone_snr_db.min():.1f} (tone {row.worst_tone:3})",
            f"{row.tones_fit_for_15_bits} of {len(row.tone_snr_db)}",
        ]
        for row in rows
        if row.wordlength in _SHOWN_WORDLENGTHS
    ]
    return TextTable(
        f"Figure 12: SNR in dB of the {SIZE}-point fixed-point transforms",
        ["", "scaling", "bits", "IFFT", "FFT", "both, worst tone", "tones fit for 15 bits"],
        lines,
        list(_verdicts(rows)),
        text_columns=2,
    )


def _verdicts(rows: Sequence[Accuracy]) -> Iterator[str]:
    yield (
        f"The paper's text gives no values. It says that {CLAIMED_WORDLENGTH} bits are enough, and that "
        "mdct is about as accurate as cooley-tukey."
    )
    yield (
        f"A tone is fit for 15 bits from an SNR of {SNR_FOR_15_BITS_DB:.1f} dB (gap 9.8 dB, margin 6 dB, no "
        "noise on the line)."
    )
    for scaling in dict.fromkeys(row.scaling for row in rows):
        scaled = [row for row in rows if row.scaling == scaling]
        claimed = {row.algorithm: row for row in scaled if row.wordlength == CLAIMED_WORDLENGTH}
        ours, rival = (claimed[name] for name in PAPERS_ALGORITHMS)
        fit = [row for row in scaled if row.tone_snr_db.min() >= SNR_FOR_15_BITS_DB]
        least = (
            f"{min(r.wordlength for r in fit if r.algorithm == name)} with {name}" for name in ALGORITHMS
        )
        yield (
            f"With {scaling} scaling at {CLAIMED_WORDLENGTH} bits, SNR of mdct minus cooley-tukey: IFFT "
            f"{ours.ifft_snr_db - rival.ifft_snr_db:+.1f} dB, FFT {ours.fft_snr_db - rival.fft_snr_db:+.1f} "
            "dB."
        )
        yield f"    Shortest word at which every tone is fit: {', '.join(least)}."


def trial_table(trial: Trial) -> TextTable:
    lines = []
    for row in trial.contenders:
        line = [row.algorithm, row.scaling]
        for each in (row.ideal_gain, row.fixed_gain):
            line.append(f"{each.ifft_snr_db:.1f} / {each.fft_snr_db:.1f} / {each.tones_fit_for_15_bits:3}")
        if cost := row.cortex_m4:
            line += [
                f"{cost.ifft_instructions} / {cost.fft_instructions}",
                str(cost.code_bytes),
                str(cost.ram_bytes),
            ]
        lines.append(line)
    headings = ["", "scaling", "ideal gain", "fixed gain"]
    remarks = [
        "Each gain's column: the IFFT's SNR in dB / the FFT's SNR in dB / tones fit for 15 bits after both.",
        "The ideal gain scales each symbol to fill the words. The fixed gain puts the input's rms "
        f"{trial.backoff_db:g} dB below full scale.",
    ]
    if trial.compiler:
        headings += ["instructions", "code", "RAM"]
        remarks += [
            "Instructions are for the IFFT / the FFT on an emulated Cortex-M4, where each passed its test "
            "vectors.",
            "Code (IFFT, FFT and tables) and RAM (workspace and stack) are in bytes. The C is portable, "
            "not tuned.",
            f"Compiled with {trial.compiler}.",
        ]
    title = f"Accuracy against cost: {SIZE} points in {CLAIMED_WORDLENGTH} bits"
    return TextTable(title, headings, lines, remarks + trial.skipped, text_columns=2)


def _ratio(values: dict[str, int] | dict[str, float]) -> float:
    return values["mdct"] / values["cooley-tukey"]
