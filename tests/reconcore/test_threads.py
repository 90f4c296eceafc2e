import threading

import numpy as np
import pytest

from reconcore import threads
from reconcore.watching import watch


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    monkeypatch.setenv("BEAMLOOP_THREADS", "3")


def test_items_run_side_by_side_and_answers_keep_their_order():
    meeting = threading.Barrier(3, timeout=60)
    assert threads.each(lambda item: (meeting.wait(), item)[1], range(6)) == list(range(6))


def test_work_may_spread_work_of_its_own():
    sums = threads.each(lambda count: sum(threads.spread(lambda a, b: sum(range(a, b)), count)), range(9))
    assert sums == [sum(range(count)) for count in range(9)]


def test_watching_ends_when_the_bell_has_rung_or_soon_after_it_has_not():
    bell = np.array([3])
    assert watch(bell, 2)
    assert not watch(bell, 3)


@pytest.mark.parametrize("faulty", [0, 7])
def test_an_error_reaches_the_caller(faulty):
    with pytest.raises(ZeroDivisionError):
        threads.each(lambda item: 1 / (item - faulty), range(8))


@pytest.mark.parametrize("cores", [1, 2, 3, 128])
@pytest.mark.parametrize("count", [0, 1, 5, 49, 1026])
def test_every_row_of_every_call_is_worked_on_once(monkeypatch, cores, count):
    def mark(start, stop, rows):
        rows[start:stop] += 1

    monkeypatch.setenv("BEAMLOOP_THREADS", str(cores))
    visits = np.zeros((4, count), int)
    threads.spread(mark, count, visits[0])
    threads.spread_all(mark, count, zip(visits[1:]))
    assert (visits == 1).all()


@pytest.mark.parametrize(("problems", "share"), [(1, 6), (2, 3), (4, 1), (9, 1)])
def test_problems_abreast_share_out_the_cores_and_give_them_back(monkeypatch, problems, share):
    def solve(count):
        return threads.cores(), sum(threads.spread(lambda start, stop: stop - start, count))

    monkeypatch.setenv("BEAMLOOP_THREADS", "6")
    assert threads.abreast(solve, range(problems)) == [(share, count) for count in range(problems)]
    assert threads.each(lambda _: threads.cores(), range(12)) == [6] * 12
