"""The package in a read-only folder, and under Ctrl-C."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import retrialkit as rk

SOLVE = """
import retrialkit as rk
queue = rk.RetrialQueue(servers=1, arrival_rate=0.25, service_rate=1, retrial_rate=2)
print(rk.__file__, round(rk.solve(queue).blocking_probability, 9))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="uses XDG_CACHE_HOME")
@pytest.mark.parametrize("has_home", [True, False])
def test_it_works_where_nothing_can_be_cached_beside_the_source(tmp_path, has_home):
    package, cache = tmp_path / "retrialkit", tmp_path / "cache"
    shutil.copytree(Path(rk.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file where a folder must go stops root too, which permissions would not.
    for module in package.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    if not has_home:
        cache.touch()
    environment = os.environ | {"XDG_CACHE_HOME": str(cache), "NUMBA_CACHE_DIR": ""}
    output = subprocess.check_output([sys.executable, "-c", SOLVE], cwd=tmp_path, env=environment)
    assert output.decode().split() == [str(package / "__init__.py"), "0.25"]
    assert bool(list(tmp_path.rglob("*.nbi"))) is has_home


LONG_SOLVE = """
import signal, sys, retrialkit as rk
from retrialkit.kernels import levels, windows
queue = rk.RetrialQueue(
    servers=10**7, arrival_rate=1e7, service_rate=1, retrial_rate=2, abandon_probability=0.2
)
arguments = {"method": "wil", "truncation": 250} if sys.argv[1] == "plain" else {}
rk.solve(queue.replace(servers=5, arrival_rate=5), **arguments)
signal.signal(signal.SIGINT, signal.default_int_handler)
calls = []
for module, name in [(levels, "descend"), (windows, "sweep")]:
    def counted(*given, kernel=getattr(module, name)):
        calls.append(1)
        if len(calls) == 2:
            print("running", flush=True)
        return kernel(*given)
    setattr(module, name, counted)
try:
    rk.solve(queue, **arguments)
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("path", ["plain", "default"])
def test_ctrl_c_interrupts_a_long_solve(path):
    command = [sys.executable, "-c", LONG_SOLVE, path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "running\n"  # the solver came back to Python mid-pass
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=120)[0] == "interrupted\n"


LONG_COURSE = """
import signal, retrialkit as rk
queue = rk.RetrialQueue(servers=300, arrival_rate=290, service_rate=1, retrial_rate=0.2)
rk.evolve(queue, 1)
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    rk.evolve(queue, 4000, error_bound=1e-6, progress=True)
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_interrupts_a_long_course_that_shows_its_progress():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", LONG_COURSE], **pipes) as process:
        shown = b""
        while shown.count(b"of 4000") < 3:
            more = process.stderr.read1()
            assert more
            shown += more
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[0] == b"interrupted\n"
