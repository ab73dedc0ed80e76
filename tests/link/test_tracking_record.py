"""The figures that results give for a clock and a timeline, from records whose content is known."""

import numpy as np
import pytest

from dmtsim.link.record import Record, is_severe, reported, timing_sums

WHOLE_SECOND = 2**60 - 1


def spans(count):
    """A mask with a bit for each of the first `count` sixtieths of a second."""
    return 2**count - 1


def test_the_jitter_is_the_standard_deviation_about_the_mean_error_of_all_blocks():
    late_samples, rate_hz = np.random.default_rng(1).normal(0.3, 0.1, 500), 2.208e6
    record = Record(timing_sums(late_samples[:200])).then(Record(timing_sums(late_samples[200:])))
    clock = reported({"clock": {"sample_rate_hz": rate_hz}}, record)["clock"]
    assert clock["mean_error_s"] * rate_hz == pytest.approx(late_samples.mean())
    assert clock["jitter_s"] * rate_hz == pytest.approx(late_samples.std())


@pytest.mark.parametrize(("carrying", "least_errored"), [(60, 18), (20, 6), (2, 1)])
def test_a_second_is_severely_errored_from_30_percent_of_its_spans(carrying, least_errored):
    assert is_severe(spans(carrying), spans(least_errored))
    assert not is_severe(spans(carrying), spans(least_errored - 1))


def timeline_of(seconds, line_time_s):
    record = Record({"line_time_s": line_time_s}, {"seconds": seconds})
    return reported({"timeline": {"duration_s": line_time_s}}, record)["timeline"]


def test_errored_and_severely_errored_seconds_are_counted_and_listed():
    timeline = timeline_of([[second, WHOLE_SECOND, spans(n)] for second, n in enumerate([0, 1, 18, 17])], 4.0)
    assert (timeline["errored_seconds"], timeline["errored_at_s"]) == (3, [1, 2, 3])
    assert (timeline["severely_errored_seconds"], timeline["severely_errored_at_s"]) == (1, [2])


def test_errors_that_leave_the_interleaver_after_the_end_belong_to_the_last_second():
    timeline = timeline_of([[0, WHOLE_SECOND, 0], [1, WHOLE_SECOND, 0], [2, spans(1), spans(1)]], 2.0)
    assert (timeline["errored_at_s"], timeline["severely_errored_at_s"]) == ([1], [])
