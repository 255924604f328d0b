"""When the worker's upkeep is due, on a clock that the test moves."""

import pytest

from metvigil_service.worker.upkeep import Chore, Workload


class Worker:
    """It has just done its chore, which took so many seconds."""

    def __init__(self, took):
        self.now = 1000.0
        self.workload = Workload(lambda: self.now)
        self.chore = Chore(self.workload)
        with self.chore.timed():
            self.now += took

    def check(self, observations, seconds):
        with self.workload.checking(observations):
            self.now += seconds

    def steps_until_due(self, observations, **options):
        """Each step takes a second, and follows the last at once."""
        for step in range(1, 1000):
            self.check(observations, 1)
            if not self.chore.due_in(**options):
                return step
        return None


@pytest.mark.parametrize("observations", [0, 1, 25_000])
def test_an_idle_worker_does_its_upkeep_soon_however_long_that_took_before(observations):
    worker = Worker(took=30)
    worker.check(observations, 2)
    assert worker.chore.due_in() == 1
    worker.now += 1
    assert worker.chore.due_in() == 0


def test_upkeep_has_a_tenth_of_a_busy_workers_time_and_a_fiftieth_of_an_imports():
    assert Worker(took=2).steps_until_due(10) == 18
    assert Worker(took=2).steps_until_due(25_000) == 100
    assert Worker(took=2).steps_until_due(25_000, yields_to_bulk=False) == 18


def test_a_poll_of_a_whole_network_is_followed_by_upkeep_and_not_interrupted_by_it():
    worker = Worker(took=0.5)
    worker.now += 3600
    for _ in range(3):
        worker.now += 0.25
        worker.check(1000, 0.25)
        assert worker.chore.due_in() == 0.5
