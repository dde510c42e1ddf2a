"""The cache of compiled code, and the package under Ctrl-C."""

import ast
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import retrialkit as rk

pytestmark = pytest.mark.slow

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
from retrialkit.core.one_orbit import levels, windows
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


@pytest.fixture
def copy(tmp_path):
    """A copy of the package with a kernel that calls another, and a way to run it."""
    package = tmp_path / "retrialkit"
    shutil.copytree(Path(rk.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    head = "from retrialkit.core.compiling import kernel\n"
    (package / "chains" / "inner.py").write_text(head + "@kernel\ndef inner():\n    return 1")
    (package / "chains" / "outer.py").write_text(
        head + "from .inner import inner\n@kernel\ndef outer():\n    return 10 * inner()"
    )
    code = "from retrialkit.chains.outer import outer as f; print(f(), len(f.stats.cache_hits))"

    def run(**streams):
        environment = os.environ | {"NUMBA_CACHE_DIR": "", "PYTHONDONTWRITEBYTECODE": "1"}
        line = [sys.executable, "-c", code]
        return subprocess.check_output(line, cwd=tmp_path, env=environment, text=True, **streams)

    return package / "chains", run


def test_a_change_to_a_called_kernel_is_noticed(copy):
    kernels, run = copy
    assert [run(), run()] == ["10 0\n", "10 1\n"]
    (kernels / "inner.py").write_text((kernels / "inner.py").read_text().replace("1", "2"))
    assert [run(), run()] == ["20 0\n", "20 1\n"]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_costs_a_compilation(copy, suffix):
    kernels, run = copy
    run()
    for damage in (lambda data: data[:40], lambda data: data[:300] + bytes(64) + data[364:]):
        (path,) = kernels.glob(f"__pycache__/outer*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        assert [run(), run()] == ["10 0\n", "10 1\n"]
    path.unlink()
    path.mkdir()  # so that it can be neither read nor replaced
    assert run() == "10 0\n"


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_is_told_once_of_compiling(copy):
    screen, terminal = os.openpty()
    for _ in range(2):
        copy[1](stderr=terminal)
    assert os.read(screen, 1000).count(b"compiling") == 1
    os.close(screen)
    os.close(terminal)


def test_no_kernel_hands_python_what_a_ctrl_c_would_crash_on():
    for path in Path(rk.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            marks = [ast.unparse(mark) for mark in getattr(node, "decorator_list", [])]
            if any(mark.endswith("kernel") for mark in marks) and not node.name.startswith("_"):
                plain = (
                    r"None|bool|int|float|Array|Ints|Complex|tuple\[((int|float|Triple)(, )?)+\]"
                )
                assert re.fullmatch(plain, ast.unparse(node.returns)), (path.name, node.name)


MANY_INTERRUPTS = """
import signal, retrialkit as rk
from retrialkit.core.batch import methods as batch
queue = rk.BatchQueue(
    servers=10**6, batch_rate=5000, mean_batch_size=100, service_rate=1, total_retrial_rate=1e6
)
rates = batch.rates_of(queue)
steps = batch.find_root(rates).steps
batch.descend(rates, steps, batch.NO_RECORD)
signal.signal(signal.SIGALRM, signal.default_int_handler)
for _ in range(30):
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.003)
        while True:
            batch.descend(rates, steps, batch.NO_RECORD)
    except KeyboardInterrupt:
        print(end="k")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="uses a POSIX timer")
def test_ctrl_c_inside_the_batch_kernel_never_crashes():
    assert subprocess.check_output([sys.executable, "-c", MANY_INTERRUPTS]) == b"k" * 30


WHILE_LOADING = """
import runpy, signal, sys
class Interrupter:
    def find_spec(self, name, *_):
        if name == "numpy":
            signal.raise_signal(signal.SIGINT)
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupter())
runpy.run_module("retrialkit", run_name="__main__")
"""


def test_ctrl_c_while_the_command_loads_shows_no_traceback():
    run = subprocess.run([sys.executable, "-c", WHILE_LOADING], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (130, "retrialkit: interrupted.\n")


EVERY_KERNEL = """
import json, retrialkit as rk
rates = {"service_rate": 1, "retrial_rate": 2}
queue = rk.RetrialQueue(servers=3, arrival_rate=2, **rates)
cell = rk.TwoOrbitQueue(
    servers=3, threshold=2, new_rate=0.6, handover_rate=0.3, redial_rate=1, **rates
)
room = rk.WaitingRoomQueue(
    servers=2, arrival_rate=1.5, patience_rate=1, retry_probability=0.5, **rates
)
batch = rk.BatchQueue(
    servers=3, batch_rate=0.5, mean_batch_size=2, service_rate=1, total_retrial_rate=9
)
few = rk.FiniteSourceQueue(servers=3, sources=9, source_rate=0.3, **rates)
found = [rk.solve(q, tolerance=1e-6).mean_busy_servers for q in (queue, cell, room, batch, few)]
found += [rk.solve(queue, name, truncation=9).mean_orbit for name in ("hm1", "ap", "ve", "fm")]
found += [rk.solve(cell, "ve", truncation=(8, 4)).mean_redial_orbit, rk.erlang_b(900, 1)]
crowded = cell.replace(new_rate=200, new_abandon_probability=0.2, handover_balk_probability=1)
found += [rk.solve(crowded).mean_redial_orbit]
found += [rk.error_curve(queue, "hm2", [3])["mean_orbit"].item()]
found += [rk.solve(queue.chain(), "ve", truncation=9).mean_orbit]
found += [rk.evolve(queue, 0.5).mean_orbit[0], rk.time_to_reach(queue, lambda orbit: orbit > 4)]
found += [rk.orbit_time(queue.replace(arrival_rate=0.5)).mean]
found += [rk.simulate(each, seed=1, customers=1000).mean_orbit for each in (queue, room)]
found += [rk.replay(room, 9, {3: {"servers": 1}}, runs=2, seed=1).totals()["served"].mean()]
print(json.dumps(found))
"""


def test_everything_runs_and_agrees_with_the_compiler_off(capsys):
    line, off = [sys.executable, "-c", EVERY_KERNEL], os.environ | {"NUMBA_DISABLE_JIT": "1"}
    interpreted = json.loads(subprocess.check_output(line, env=off))
    with warnings.catch_warnings(action="ignore", category=rk.AccuracyWarning):
        exec(EVERY_KERNEL, {})
    assert interpreted == pytest.approx(json.loads(capsys.readouterr().out), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "loss", ["del caching.CompileResultCacheImpl", "del caching.NullCache, cpu.CPUTargetOptions"]
)
def test_plain_njit_takes_over_if_numba_s_private_classes_are_gone(loss, tmp_path):
    code = (
        "import numba; from numba.core import caching, cpu; numba.njit(lambda: 0)()\n"
        f"{loss}\nimport retrialkit as rk; print(rk.erlang_b(2, 1))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    found = subprocess.check_output([sys.executable, "-c", code], env=environment)
    assert float(found) == pytest.approx(0.2, rel=1e-14, abs=0)
