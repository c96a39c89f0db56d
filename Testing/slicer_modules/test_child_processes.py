import os
import time

import pytest

from TFASegmentationLib.process import worker
from TFASegmentationLib.process.child import Child
from TFASegmentationLib.process.jobs import finish


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


@pytest.mark.skipif(os.name == "nt", reason="named pipes are POSIX")
def test_closing_ends_what_a_launcher_started_too(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    inner = f"import time; pipe = open({str(tmp_path / 'pipe')!r}, 'w'); time.sleep(60); "
    inner += "pipe.write('still alive'); pipe.close()"
    (tmp_path / "launcher.py").write_text(
        f"import subprocess, sys\nsubprocess.run([sys.executable, '-c', {inner!r}])\n"
    )
    child = Child("launcher", [], import_from=[tmp_path])

    with (tmp_path / "pipe").open() as pipe:
        child.close()
        assert pipe.read() == ""
    assert not child.folder.exists()


def test_an_idle_worker_ends_and_clears_up_and_the_next_request_starts_another(monkeypatch):
    monkeypatch.setattr(worker, "IDLE_LIMIT_S", 0.2)
    idle = worker.Worker()
    child = idle.tell("forget_scan", {})
    wait_for(lambda: idle.pid is None)
    assert (child.exit_code, child.folder.exists()) == (0, False)

    monkeypatch.undo()
    assert finish(idle.ask("forget_scan", {})) is None
    idle.close()
