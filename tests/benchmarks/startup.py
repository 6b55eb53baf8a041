"""What starting costs beyond importing NumPy: whole processes, the best of interleaved repeats.

The package loads its parts on first use. So a bare import does not even load NumPy, and the
difference can be negative.
"""

import shutil
import sys
import sysconfig

from tests.benchmarks import harness
from tests.benchmarks.harness import header, interleaved, row

STATEMENTS = "import numpy", "import phylocp_kit", "import phylocp_kit; phylocp_kit.Problem"


def startup(quick):
    commands = {statement: [sys.executable, "-c", statement] for statement in STATEMENTS}
    script = shutil.which("phylocp", path=sysconfig.get_path("scripts"))
    program = [script] if script else [sys.executable, "-m", "phylocp_kit"]
    commands["phylocp --help"] = [*program, "--help"]
    timers = {name: lambda each=each: harness.measure(each)[0] for name, each in commands.items()}
    seconds = interleaved(timers, 2 if quick else 15)
    header("Command", "Time (s)", "Beyond NumPy (s)")
    for name, each in seconds.items():
        row(f"`{name}`", f"{each:.3f}", f"{each - seconds['import numpy']:+.3f}")


if __name__ == "__main__":
    harness.run_parts(__doc__, startup)
