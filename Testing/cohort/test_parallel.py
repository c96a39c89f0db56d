from functools import partial

import pytest

from pet_tfa.errors import InputError
from pet_tfa.parallel import run_tasks
from support import tasks
from support.cohorts import start_python

SQUARES = {0: 0, 1: 1, 2: 4, 3: 9, 4: 16}


@pytest.mark.parametrize("jobs", [1, 2])
def test_every_item_comes_back_with_its_result(jobs):
    assert dict(run_tasks(tasks.square, range(5), jobs=jobs)) == SQUARES


def test_a_task_is_run_again_when_its_worker_dies(tmp_path):
    task = partial(tasks.die_once, tmp_path / "died")
    assert dict(run_tasks(task, range(5), jobs=2)) == SQUARES
    assert (tmp_path / "died").exists()


def test_a_task_that_always_kills_its_worker_spares_the_others():
    results = run_tasks(tasks.die_on_three, range(5), jobs=2, on_crash=lambda item: "crashed")
    assert dict(results) == {**SQUARES, 3: "crashed"}


def test_such_a_task_is_an_input_error_by_default():
    with pytest.raises(InputError, match="worker process died"):
        list(run_tasks(tasks.die_on_three, [3], jobs=2))


def test_an_error_in_a_worker_reaches_the_caller():
    with pytest.raises(InputError, match="-1 is negative"):
        list(run_tasks(tasks.square, [1, -1, 2], jobs=2))


def test_the_threads_are_divided_among_the_jobs(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "6")
    assert dict(run_tasks(tasks.thread_limit, "ab", jobs=2)) == {"a": "3", "b": "3"}


def test_workers_do_not_outlive_a_killed_parent():
    parent = start_python(
        "-c",
        "from pet_tfa.parallel import run_tasks; from support import tasks\n"
        "list(run_tasks(tasks.announce_and_wait, [1, 2], jobs=2))",
    )
    assert parent.stdout.readline().startswith("started")
    parent.kill()
    # The pipes close only once every process that inherited them has ended.
    parent.communicate(timeout=60)
    assert parent.returncode != 0
