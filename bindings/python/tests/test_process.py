"""The package as a part of a process: threads, progress, Ctrl-C and the command."""

import signal
import subprocess
import sys
import sysconfig
import threading
import time
from pathlib import Path

import pytest

import farmetrics as fm

COMMAND = Path(sysconfig.get_path("scripts"), "farmetrics")
# It prints a status only if the first fit is interrupted.
LONG_FIT = """
import farmetrics as fm
try:
    fm.fit(fm.synthetic_spec("memc"), fm.synthetic("memc", farms=400), progress=True)
except KeyboardInterrupt:
    print(fm.fit(fm.synthetic_spec("pmp"), fm.synthetic("pmp", farms=20)).status)
"""
needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")


class StopError(Exception):
    pass


def test_other_threads_run_between_the_steps_and_a_listener_can_stop_the_work() -> None:
    beats, seen, done = [0], [], threading.Event()

    def beat() -> None:
        while not done.wait(0.001):
            beats[0] += 1

    def listen(label: str, step: int, expected: int) -> None:
        seen.append((label, step <= expected, beats[0]))
        if len(seen) == 6:
            raise StopError

    thread = threading.Thread(target=beat)
    thread.start()
    try:
        with pytest.raises(StopError):
            fm.fit(fm.synthetic_spec("memc"), fm.synthetic("memc", farms=400), progress=listen)
    finally:
        done.set()
        thread.join()
    assert all(label.startswith("multi-crop model") and is_in_range for label, is_in_range, _ in seen)
    # If the work held the GIL, the other thread would get at most one turn in each call of the listener.
    assert seen[-1][2] - seen[0][2] > 2 * len(seen)


@needs_signals
def test_ctrl_c_stops_a_fit_and_leaves_python_usable() -> None:
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-W", "ignore", "-c", LONG_FIT], stdout=pipe, stderr=pipe) as child:
        try:
            assert child.stderr.read(18) == b"\rmulti-crop model:"
            child.send_signal(signal.SIGINT)
            text, bar = child.communicate(timeout=60)
        finally:
            child.kill()
    assert (child.returncode, text) == (0, b"converged\n")
    assert bar.endswith(b" \r")


def test_the_package_holds_the_command(tmp_path: Path) -> None:
    def run(*arguments: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run([COMMAND, *arguments], cwd=tmp_path, capture_output=True, text=True, check=False)

    assert run("--version").stdout == f"farmetrics {fm.__version__}\n"
    assert run("demo", "pmp", "--farms", "20").returncode == 0
    assert fm.open(tmp_path / "farmetrics-demo/results/pmp").status == "converged"
    for arguments in [["fit", "none.toml"], ["fits"]]:
        refusal = run(*arguments)
        assert (refusal.returncode, refusal.stdout) == (2, "")
        assert arguments[-1] in refusal.stderr


@needs_signals
def test_ctrl_c_stops_the_command(tmp_path: Path) -> None:
    arguments = [COMMAND, "demo", "memc", "--farms", "1000", "--out", tmp_path]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as child:
        try:
            while child.poll() is None and not (tmp_path / "demo.json").exists():
                time.sleep(0.05)
            child.send_signal(signal.SIGINT)
            _, errors = child.communicate(timeout=120)
        finally:
            child.kill()
    assert (child.returncode, errors) == (-signal.SIGINT, "Cancelled. Earlier results are as they were.\n")
