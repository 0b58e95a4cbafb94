"""The lock on a folder, with and without flock, on this host and from another."""

import errno
import fcntl
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import pytest

from stuhne import InputError
from stuhne.output import lock
from stuhne.output.folder import Folder
from stuhne.parallel.ranks import Ranks

#: It loads the one file, to start fast.
HOLDER = """
import fcntl, pathlib, runpy, socket, sys
source, folder, host, failure = sys.argv[1:]
def flock(*_):
    raise OSError(int(failure), "no flock")
if int(failure):
    fcntl.flock = flock
socket.gethostname = lambda: host
locked = runpy.run_path(source)["locked"]
locked.__wrapped__.__globals__.update(_BEAT=0.05, _SETTLE=0.01)
with locked(pathlib.Path(folder)):
    print(flush=True)
    sys.stdin.read()
"""
HERE = socket.gethostname()


@pytest.fixture(autouse=True)
def _hurry(monkeypatch):
    for name, seconds in {"_BEAT": 0.2, "_SILENCE": 1.0, "_SETTLE": 0.1}.items():
        monkeypatch.setattr(lock, name, seconds)


def break_flock(monkeypatch, failure):
    def flock(*_):
        raise OSError(failure, os.strerror(failure))

    if failure:
        monkeypatch.setattr(fcntl, "flock", flock)


@contextmanager
def holder(folder, host, failure):
    line = [sys.executable, "-c", HOLDER, lock.__file__, folder, host, str(failure)]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(line, text=True, **pipes) as process:
        try:
            assert process.stdout.readline() == "\n", process.stderr.read()
            yield process
        finally:
            process.kill()


def files(folder):
    return {path.name: (path.read_bytes(), path.stat().st_ino) for path in folder.iterdir()}


def take(folder):
    with Folder(folder, Ranks(), False, False).held():
        assert str(os.getpid()) in (folder / ".lock").read_text()


@pytest.mark.parametrize(
    ("host", "theirs", "ours"),
    [
        (HERE, 0, 0),
        (HERE, errno.ENOSYS, errno.ENOSYS),
        (HERE, errno.ENOLCK, errno.ENOLCK),
        ("node17", errno.EOPNOTSUPP, errno.EOPNOTSUPP),
        ("node17", errno.ENOSYS, 0),  # as where each host sees its own flocks only
    ],
)
def test_a_live_holder_locks_and_a_dead_one_does_not(tmp_path, monkeypatch, host, theirs, ours):
    break_flock(monkeypatch, ours)
    early = Folder(tmp_path, Ranks(), False, False)
    with holder(tmp_path, host, theirs) as process:
        before, named = files(tmp_path), f"process {process.pid} on {host}.*another --out"
        with pytest.raises(InputError, match=named):
            Folder(tmp_path, Ranks(), False, True)
        with pytest.raises(InputError, match=named), early.held():
            pass
        assert files(tmp_path) == before
        process.kill()
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)  # dead, and not yet reaped
        Folder(tmp_path, Ranks(), False, False)
        assert files(tmp_path) == before
        take(tmp_path)
    assert not files(tmp_path)


def test_a_live_holder_locks_though_its_clock_is_a_day_behind(tmp_path, monkeypatch):
    break_flock(monkeypatch, errno.ENOSYS)
    with holder(tmp_path, "node17", errno.ENOSYS):
        monkeypatch.setattr(time, "time", lambda now=time.time: now() + 86400)
        with pytest.raises(InputError, match="node17"):
            take(tmp_path)


def test_a_process_that_has_the_dead_holders_number_does_not_lock(tmp_path, monkeypatch):
    break_flock(monkeypatch, errno.ENOSYS)
    with holder(tmp_path, HERE, errno.ENOSYS) as process:
        pass
    path = tmp_path / ".lock"
    path.write_text(path.read_text().replace(f'"pid":{process.pid}', f'"pid":{os.getpid()}'))
    take(tmp_path)


def test_a_suspended_holder_that_lost_its_folder_ends_on_waking(tmp_path, monkeypatch):
    break_flock(monkeypatch, errno.ENOSYS)
    with holder(tmp_path, "node17", errno.ENOSYS) as process:
        process.send_signal(signal.SIGSTOP)
        with lock.locked(tmp_path):
            before = files(tmp_path)
            process.send_signal(signal.SIGCONT)
            assert process.wait(20) == 1
            assert f"taken over by process {os.getpid()}" in process.stderr.read()
            assert files(tmp_path) == before


@pytest.mark.parametrize("failure", [0, errno.ENOSYS])
@pytest.mark.parametrize("left", [None, b"", b"4242\nnode17\n", b"\xff{"])
def test_what_was_left_blocks_nothing_and_a_refusal_keeps_it(tmp_path, monkeypatch, left, failure):
    break_flock(monkeypatch, failure)
    if left is not None:
        (tmp_path / ".lock").write_bytes(left)
    late = Folder(tmp_path, Ranks(), False, False)
    (tmp_path / "restart.nc").write_bytes(b"another run's")
    before = files(tmp_path)
    with pytest.raises(InputError, match="already holds a run"):
        Folder(tmp_path, Ranks(), False, False)
    with pytest.raises(InputError, match="another run has written here"), late.held():
        pass
    assert files(tmp_path) == before
    (tmp_path / "restart.nc").unlink()
    take(tmp_path)


def test_a_refusal_leaves_no_new_folder(tmp_path):
    with pytest.raises(InputError, match="bad"), lock.locked(tmp_path / "a" / "b"):
        raise InputError("bad")
    assert not list(tmp_path.iterdir())


def test_a_live_run_of_the_first_release_still_locks(tmp_path):
    with (tmp_path / ".lock").open("wb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(InputError, match="another run is writing"):
            take(tmp_path)


@pytest.mark.parametrize("failure", [0, errno.ENOSYS])
def test_of_runs_that_start_at_once_only_one_gets_in(tmp_path, monkeypatch, failure):
    break_flock(monkeypatch, failure)
    monkeypatch.setattr(lock, "_SETTLE", 0.3)
    (tmp_path / ".lock").touch()

    def attempt(_):
        with suppress(InputError), lock.locked(tmp_path):
            time.sleep(1)
            return 1
        return 0

    with ThreadPoolExecutor(6) as pool:
        assert sum(pool.map(attempt, range(6))) == 1
