"""What the benchmarks share: options, timing, tables, the public data and finding the peers."""

import argparse
import ctypes
import math
import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import phylocp_kit as cp

ROOT = Path(__file__).parents[2]
DRIVERS = Path(__file__).with_name("drivers")
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")

# A child inherits its parent's peak memory, so a small process stands between.
_MEASURE = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, used = os.wait4(subprocess.Popen(sys.argv[2:], stdout=open(sys.argv[1], "w")).pid, 0)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)
sys.exit(status != 0)
"""


def run_parts(description, *parts):
    """A benchmark's command line. Each part is a function of ``quick``."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
    parser.add_argument("--only", choices=[part.__name__ for part in parts], help="run one part")
    arguments = parser.parse_args()
    for part in parts:
        if arguments.only in (None, part.__name__):
            part(arguments.quick)


def timed(call, clock=time.perf_counter):
    """The seconds that one call takes, and its result."""
    start = clock()
    result = call()
    return clock() - start, result


def interleaved(calls, repeats, summary=min):
    """Seconds for each of a dict of calls that return their own time.

    They are taken in turn, so that a slow spell of the machine falls on all alike.
    """
    rounds = [{name: call() for name, call in calls.items()} for _ in range(repeats)]
    return {name: summary([each[name] for each in rounds]) for name in calls}


def cpu_timer(call, least=0.02):
    """Warm a call up, and return a function that gives its CPU time over ``least`` seconds."""
    count = math.ceil(least / max(timed(call, time.process_time)[0], 1e-5))

    def timer():
        start = time.process_time()
        for _ in range(count):
            call()
        return (time.process_time() - start) / count

    return timer


def measure(command, output=os.devnull):
    """A whole process: seconds by the clock, seconds of CPU, and the peak memory in MB."""
    said = subprocess.check_output([sys.executable, "-S", "-c", _MEASURE, output, *command])
    return tuple(map(float, said.split()))


def header(*columns, title=None):
    """Start a Markdown table."""
    if title:
        print(f"\n{title}")
    print()
    row(*columns)
    print("|" + "---|" * len(columns))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def skipped(what, why):
    print(f"\nSkipped {what}: {why}.", flush=True)


def peer_python(name):
    """The interpreter of a peer's own environment, or None after saying that it is skipped."""
    variable = f"PHYLOCP_{name.upper()}_PYTHON"
    python = Path(os.environ.get(variable) or ROOT / "build/peers" / name.lower() / "bin/python")
    if python.exists():
        return python
    skipped(name, f"there is no {python}; run tests/benchmarks/peers.sh, or set {variable}")
    return None


def compiled(source, *flags, needs=None):
    """Build and load a C driver. If it ``needs`` a header that is missing, it is skipped."""
    compiler = shlex.split(os.environ.get("CC", "cc"))
    if needs:
        probe = f"#include <{needs}>".encode()
        command = [*compiler, "-E", *flags, "-"]
        if subprocess.run(command, input=probe, capture_output=True).returncode:
            skipped(Path(source).stem, f"<{needs}> is not installed")
            return None
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "driver.so")
        options = ["-O3", "-shared", "-fPIC", "-o", library]
        subprocess.run([*compiler, *options, DRIVERS / source, *flags, "-lm"], check=True)
        return ctypes.CDLL(str(library))


def data_folder(what):
    """The folder of public data, or None after saying that ``what`` is skipped."""
    if folder := os.environ.get("PHYLOCP_TEST_DATA"):
        return Path(folder)
    skipped(what, "PHYLOCP_TEST_DATA does not name the folder of public data")
    return None


def real_files(what):
    """The FASTA file and the tree of each real set that has both, smallest first."""
    folder = data_folder(what)
    found = sorted(folder.glob("real/*/*.fa*"), key=os.path.getsize) if folder else []
    return {path.parent.name: (path, path.with_name("tree.nwk")) for path in found}


def real_sets(what, *names):
    """The name, alignment and tree of these real sets, or of all."""
    for name, (alignment, tree) in real_files(what).items():
        if name in names or not names:
            yield name, cp.read_alignment(alignment), cp.read_tree(tree)
