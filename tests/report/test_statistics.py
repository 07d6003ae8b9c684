"""Each statistic, on made-up signals and tracks whose answer is known."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.signal import lfilter

from dedalus_plates import Case, InputError
from dedalus_plates.geometry import spectra
from dedalus_plates.geometry.line import Line
from dedalus_plates.report.averages import average, transient_end
from dedalus_plates.report.critical import critical_covering
from dedalus_plates.report.fields import vertical_means
from dedalus_plates.report.statistics import summarise
from dedalus_plates.report.summaries import for_json
from dedalus_plates.report.text import with_error
from dedalus_plates.report.tracks import VELOCITY_EDGES, Tracks
from dedalus_plates.storage.folder import MEASURES

PERIOD, EDGE = 4.0, 0.05
TIME = np.linspace(0, 1, 2001)


def tracks(position, widths, velocity=None, time=None):
    position = np.atleast_2d(np.array(position, float))
    time = np.arange(len(position), dtype=float) if time is None else time
    velocity = np.zeros_like(position) if velocity is None else velocity
    return Tracks(time, position, velocity, np.array(widths, float), Line(PERIOD), EDGE)


def series(position, velocity, time=TIME, **measures):
    return {
        "time": time,
        "iteration": np.arange(len(time)),
        **{name: np.ones_like(time) for name in MEASURES},
        **measures,
        "plate_position": position,
        "plate_velocity": velocity,
    }


def remembering_noise(seed, memory, shape):
    """Unit variance, and a correlation of memory**lag."""
    kicks = np.random.default_rng(seed).standard_normal((shape[0], shape[1] + 500))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], kicks)[:, 500:]


def test_a_mean_is_weighted_by_time_and_not_by_rows():
    time = np.concatenate([np.linspace(0, 0.1, 1000), np.linspace(0.2, 1, 9)])
    assert average(time, 3 * time)["mean"] == approx(1.5)


@pytest.mark.parametrize("memory", [0.0, 0.9, 0.98])
def test_the_error_bar_is_that_of_a_signal_with_memory(memory):
    signals = remembering_noise(0, memory, (200, len(TIME)))
    errors = np.array([average(TIME, signal)["error"] for signal in signals])
    exact = np.sqrt((1 + memory) / (1 - memory) / len(TIME))
    assert np.sqrt(np.mean(errors**2)) == approx(exact, rel=0.15)


def test_the_error_bar_does_not_shrink_when_one_signal_is_sampled_more_often():
    signal = remembering_noise(1, 0.95, (1, len(TIME)))[0]
    dense = np.union1d(TIME, np.linspace(0, 0.3, 20_000))
    resampled = average(dense, np.interp(dense, TIME, signal))
    assert resampled == approx(average(TIME, signal), rel=0.02)


def test_a_constant_has_no_error_and_a_few_rows_have_no_error_bar():
    assert average(TIME, np.full_like(TIME, 0.1)) == {"mean": 0.1, "error": 0}
    assert average(TIME[:3], np.array([1.0, 2, 3])) == {"mean": approx(2), "error": None}
    assert average(TIME[:1], np.array([7.0])) == {"mean": 7, "error": None}


@pytest.mark.parametrize("end", [0.1, 0.4, 0.7])
def test_the_transient_ends_with_the_slowest_signal(end):
    fast, slow = 0.02 * remembering_noise(2, 0.5, (2, len(TIME)))
    signals = [fast + (TIME > 0.02), slow + np.minimum(TIME / end, 1)]
    assert transient_end(TIME, signals) == approx(end, abs=0.05)


def test_little_of_a_steady_record_is_taken_for_a_transient():
    ends = [transient_end(TIME, [s]) for s in remembering_noise(3, 0.8, (40, len(TIME)))]
    assert np.median(ends) < 0.02


def test_travel_speed_and_reversals_of_a_swinging_plate():
    phase = 6 * np.pi * TIME[:, None]
    swing = tracks(np.sin(phase), [1], 6 * np.pi * np.cos(phase), TIME)
    assert swing.travel()[-1] == approx([12], rel=1e-4)
    assert swing.mean_speeds() == approx([12], rel=1e-4)
    assert swing.reversals() == [6]


def test_jitter_about_rest_is_not_a_reversal():
    velocity = np.where(abs(TIME - 0.5) < 0.1, np.sin(900 * TIME), 10)[:, None]
    assert tracks(0 * velocity, [1], velocity, TIME).reversals() == [0]


def test_the_velocity_histogram_is_of_time_spent():
    time = np.concatenate([np.linspace(0, 0.25, 1500), np.linspace(0.2501, 1, 50)])
    velocity = np.where(time <= 0.25, -7.0, 7.0)[:, None]
    share = tracks(0 * velocity, [1], velocity, time).velocity_histogram()
    centres = (VELOCITY_EDGES[1:] + VELOCITY_EDGES[:-1]) / 2
    assert share == approx(0.25 * (centres == -1) + 0.75 * (centres == 1), abs=1e-4)


def test_the_centre_of_mass_weighs_plates_by_width():
    pair = tracks([0.5, 2.5], [0.5, 1.5], np.array([[3.0, -2.0]]))
    assert pair.centre_of_mass_velocity() == approx([-0.75])


def test_distance_and_contact_reach_across_the_seam_and_over_laps():
    pair = tracks([0.2 - 8, 3.57 + 4], [0.4, 0.8])  # a gap of 0.03, which is δ
    assert pair.pair_distances()[0] == approx([3.37 / 4, 0.63 / 4])
    assert pair.contacts(1.01).tolist() == [[False, True]]
    assert pair.contacts(0.99).tolist() == [[False, False]]


@given(
    joined=st.lists(st.booleans(), min_size=1, max_size=11),
    shift=st.floats(-20, 20),
    seed=st.integers(0, 100),
)
def test_the_formation_number_is_the_longest_chain_wherever_it_lies(joined, shift, seed):
    gaps = np.where(joined, 0.001, 0.1)
    position = shift + np.concatenate([[0], np.cumsum(0.2 + gaps)])
    longest = max(map(len, "".join("x" if j else " " for j in joined).split(" "))) + 1
    shuffled = np.random.default_rng(seed).permutation(position)
    assert tracks(shuffled, [0.2] * len(position)).formation_number() == [longest]


def test_a_closed_ring_counts_each_plate_once():
    assert tracks([0.5, 1.5, 2.5, 3.5], [1] * 4).formation_number() == [4]


def test_a_summary_of_three_plates():
    # Plate 2 rides against plate 1 until t = 0.7; plate 3 trails plate 1 at a gap of 4δ.
    case = Case(plates={"widths": [0.4] * 3, "positions": [0.1, 0.5, 3.62]})
    position = np.array(case.plates.positions) + 9 * TIME[:, None]
    position[TIME > 0.7, 1] += 1
    rows = series(position, np.full_like(position, 9), nusselt=1 + 0 * TIME, reynolds=10 * TIME)
    summary = summarise(case, rows, 0.2, None, 2)

    assert summary["window"] == {"start": approx(0.2), "stop": 1, "automatic": False}
    assert summary["reynolds"]["mean"] == approx(6)
    for speed in ("plate_speed", "centre_of_mass_speed"):
        assert summary[speed] == approx({"mean": 9, "error": 0}, abs=1e-12)
    assert [summary["plates"][0][name] for name in ("travel", "displacement")] == approx([7.2] * 2)
    assert summary["contact_time"]["mean"] == approx(5 / 8, abs=1e-3)
    assert summary["pairs"][2]["distance"]["mean"] == approx(0.12)
    shares = {
        row["contact_gap"]: [entry["mean"] for entry in row["formation_histogram"]]
        for row in summary["by_contact_gap"]
    }
    assert shares[2] == shares[3] == approx([3 / 8, 5 / 8, 0], abs=1e-3)
    assert shares[5] == approx([0, 3 / 8, 5 / 8], abs=1e-3)
    assert summary["commonest_formation"] == 2
    assert summary["notes"] == []
    json.dumps(for_json(summary), allow_nan=False)


def test_a_summary_waits_for_the_plate_and_reports_a_heat_imbalance():
    velocity = (200 * np.minimum(TIME / 0.3, 1) + remembering_noise(4, 0.5, (1, len(TIME)))).T
    rows = series(0 * velocity, velocity, nusselt=np.full_like(TIME, 6))
    summary = summarise(Case(plates={}), rows, None, None, 2)
    assert summary["window"]["start"] == approx(0.3, abs=0.03)
    assert summary["plate_speed"]["mean"] == approx(200, abs=0.2)
    assert "enters at a rate of 6 and leaves at 1" in summary["notes"][0]


@pytest.mark.parametrize(
    ("start", "stop", "gap", "named"),
    [(2, None, 2, "start = 2"), (0.6, 0.5, 2, "stop = 0.5"), (None, None, -1, "contact_gap = -1")],
)
def test_a_bad_window_or_gap_is_refused(start, stop, gap, named):
    still = np.zeros((len(TIME), 1))
    with pytest.raises(InputError, match=named):
        summarise(Case(plates={}), series(still, still), start, stop, gap)


def test_vertical_means_of_known_fields():
    x, y = np.arange(16)[:, None] * PERIOD / 16, spectra.gauss_nodes(20)
    k = 2 * np.pi / PERIOD
    snapshot = {
        "x": x[:, 0],
        "temperature": y**2 * (2 + np.cos(k * x)),
        "stream_function": np.sin(np.pi * y) * np.sin(k * x),
    }
    means = vertical_means(snapshot, PERIOD)
    assert means["temperature"] == approx((2 + np.cos(k * x[:, 0])) / 3)
    assert means["vertical_velocity"] == approx(-2 / np.pi * k * np.cos(k * x[:, 0]), abs=1e-12)


def test_the_critical_cover_of_a_known_rise_and_its_error():
    covers = np.linspace(0.05, 0.8, 16)
    speed = 20 + 90 * (1 + np.tanh((covers - 0.33) / 0.06)) - 300 * np.maximum(covers - 0.6, 0)
    exact = critical_covering(covers, speed, 0 * speed)
    assert exact == approx({"mean": 0.33, "error": 0.05 / np.sqrt(12)}, abs=2e-3)
    noisy = critical_covering(covers[::-1], speed[::-1], 0 * speed + 25)
    assert noisy["mean"] == exact["mean"]
    assert noisy["error"] > 1.3 * exact["error"]


def test_there_is_no_critical_cover_without_a_clear_rise():
    covers, errors = np.array([0.1, 0.3, 0.5]), np.full(3, 5.0)
    assert critical_covering(covers, np.array([20, 24, 28.0]), errors) is None
    assert critical_covering(covers, np.array([90, 50, 10.0]), errors) is None
    assert critical_covering(covers[:2], np.array([10, 200.0]), errors[:2]) is None


@pytest.mark.parametrize(
    ("mean", "error", "text"),
    [(12.8345, 0.0432, "12.835 ± 0.043"), (925.4, 12.2, "925 ± 12"), (7.1721, None, "7.1721")],
)
def test_a_mean_is_written_to_the_digits_that_its_error_allows(mean, error, text):
    assert with_error({"mean": mean + 1e-9, "error": error}) == text
