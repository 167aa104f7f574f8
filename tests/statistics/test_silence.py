"""A feed is judged against its own level."""

import tracemalloc

import numpy as np
import pytest

from qstat_db.statistics.silence import Feed, find_silence, find_surge, has_faded

DAYS = np.arange(140)
DISTRICTS = np.arange(64)
POSITION = np.array([(n % 8, n // 8, 0) for n in DISTRICTS], float)


def silence_in(counts, until=None):
    place, day = np.nonzero(counts)
    feed = Feed.of(day, day + 1, POSITION[place], counts[place, day].astype(float), until or counts.shape[1])
    return find_silence(feed, 90)


def level(a_day):
    return np.full((len(DISTRICTS), len(DAYS)), a_day / len(DISTRICTS))


@pytest.mark.parametrize("a_day", [0.1, 1, 8, 100])
@pytest.mark.parametrize("habit", ["steady", "closed at weekends", "housemates", "past outbreak", "halved everywhere"])
def test_a_live_feed_is_not_silent(a_day, habit):
    rng = np.random.default_rng(1)
    for shift in range(7):
        mean = level(a_day)
        if habit == "closed at weekends":
            mean[1:, (DAYS + shift) % 7 < 2] = 0
        elif habit == "past outbreak":
            mean[[9, 10, 17], 60 + 7 * shift : 81 + 7 * shift] += max(a_day / 3, 0.5)
        elif habit == "halved everywhere":
            mean[:, -7 * shift - 1 :] /= 2
        counts = rng.poisson(mean)
        assert silence_in(counts + 3 * rng.binomial(counts, 0.1 * (habit == "housemates"))) is None


@pytest.mark.parametrize(
    ("a_day", "silent", "days"),
    [(8, DISTRICTS >= 0, 3), (0.5, DISTRICTS >= 0, 42), (8, DISTRICTS < 32, 14), (100, DISTRICTS % 2 == 0, 2)],
    ids=["all", "all of a rare disease", "half the map", "every other district"],
)
def test_a_dead_feed_is(a_day, silent, days):
    mean = level(a_day)
    mean[silent, -days:] = 0
    silence = silence_in(np.random.default_rng(2).poisson(mean))
    assert silence.is_total == silent.all()
    assert silence.expected == pytest.approx(a_day * days * silent.mean(), rel=0.45)


def test_one_stray_case_does_not_hide_a_silence():
    counts = np.random.default_rng(3).poisson(level(8))
    counts[:, -7:] = 0
    counts[5, -1] = 1
    assert silence_in(counts).is_total


def test_a_gap_that_was_never_filled_and_a_loss_of_four_in_five_are_silences():
    gap, thinned = level(15), level(15)
    gap[:, -14:-2] = 0
    thinned[:, -10:] /= 5
    assert [silence_in(np.random.default_rng(5).poisson(mean)).is_total for mean in (gap, thinned)] == [True, True]


def test_weekly_counts_are_silent_after_two_whole_weeks():
    counts = np.random.default_rng(4).poisson(level(100)) * (DAYS % 7 == 0)
    assert [silence_in(counts, len(DAYS) + late) is not None for late in (0, 6, 13, 14)] == [False, False, False, True]


def feed_of(a_day, seed):
    """`a_day` are the mean cases of each day, the newest last."""
    counts = np.random.default_rng(seed).poisson(np.tile(a_day / len(DISTRICTS), (len(DISTRICTS), 1)))
    place, day = np.nonzero(counts)
    return Feed.of(day, day + 1, POSITION[place], counts[place, day].astype(float), len(a_day))


def test_a_season_fades_and_a_broken_feed_does_not():
    ago = np.arange(300)[::-1]
    for a_day, is_season in (
        (0.05 + 5 * np.exp(-(((ago - 160) / 35) ** 2)), True),
        (np.where(ago > 40, 3, 0.05), False),
    ):
        feeds = [feed_of(a_day, seed) for seed in range(20)]
        faded = [has_faded(feed, silence) for feed in feeds if (silence := find_silence(feed, 120))]
        assert (len(faded) >= 15, np.mean(np.array(faded) == is_season) >= 0.9) == (True, True)


def test_a_surge_is_seen_at_the_start_of_a_season_and_in_a_disease_that_was_absent():
    ago = np.arange(300)[::-1]
    assert np.mean([bool(find_surge(feed_of(0.5 + 14 * np.exp(-ago / 25), seed))) for seed in range(20)]) >= 0.9
    assert not any(find_surge(feed_of(0 * ago + a_day, seed), 300) for seed in range(30) for a_day in (0.05, 0.5, 8))
    sudden = feed_of(np.where(ago < 6, 2.0, 0), 1)
    assert (find_surge(sudden), find_surge(sudden, 300)) == (None, np.inf)


def test_a_feed_that_stopped_decades_ago_is_judged_by_its_fall_alone():
    """Fitting every day of the silence would take gigabytes."""
    feed = feed_of(np.where(np.arange(60_300) < 300, 3, 0), 1)
    tracemalloc.start()
    assert not has_faded(feed, find_silence(feed, 120))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 20e6
