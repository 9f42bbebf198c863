import threading
import time

import pytest

from hyperbayes.core.errors import InputError
from hyperbayes.ui.support.tasks import Lane


@pytest.fixture(params=["", "a QgsTask"])
def lane(request, qapp):
    made = Lane(request.param)
    yield made
    made.close()


@pytest.fixture
def until(qapp):
    def wait(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            qapp.processEvents()
            time.sleep(0.002)

    return wait


class Endless:
    def __init__(self):
        self.started, self.stopped = threading.Event(), threading.Event()

    def __call__(self, progress):
        self.started.set()
        try:
            while True:
                progress.check()
                time.sleep(0.002)
        finally:
            self.stopped.set()


def test_newer_work_cancels_the_older_and_answers_on_the_gui_thread(lane, until):
    older, results = Endless(), []
    lane.submit(older, results.append)
    until(older.started.is_set)
    lane.submit(
        lambda _: threading.current_thread(),
        lambda worker: results.append((worker, threading.current_thread())),
    )
    until(lambda: older.stopped.is_set() and not lane.busy)
    [(worker, receiver)] = results
    assert receiver is threading.main_thread() is not worker


@pytest.mark.parametrize(
    ("error", "text"), [(InputError("Bad."), "Bad."), (KeyError(1), "KeyError")]
)
def test_a_failure_becomes_a_message(lane, until, error, text):
    def fail(_):
        raise error

    failures = []
    lane.failed.connect(failures.append)
    lane.submit(fail, failures.append)
    until(lambda: failures)
    assert text in str(failures[0])


def test_closing_stops_the_work_and_delivers_nothing(lane, until, qapp):
    work, heard = Endless(), []
    lane.failed.connect(heard.append)
    lane.submit(work, heard.append)
    until(work.started.is_set)
    lane.close()
    until(lambda: work.stopped.is_set() and not qapp.taskManager().countActiveTasks())
    assert not heard


@pytest.mark.parametrize("running", [False, True])
def test_cancel_in_the_task_manager_frees_the_lane(qapp, until, running):
    lane, work, heard = Lane("a QgsTask"), Endless(), []
    lane.submit(work, heard.append)
    if running:
        until(work.started.is_set)
    qapp.taskManager().cancelAll()
    until(lambda: not lane.busy)
    assert not heard
