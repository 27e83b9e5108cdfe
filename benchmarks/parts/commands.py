"""What a user waits for: whole commands on the Tiber dolphins, in CPU time beside the release."""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.common import tiber_path
from benchmarks.parts.release import sources

COMMANDS = {"fit": ["fit", "--model", "RPT"], "explore": ["explore"]}
#: Each command's seeds. A search takes minutes in the release.
SEEDS = {"fit": (1, 2, 3), "explore": (1,)}
#: In the same process, as workers that outlive their parent's wait would not be counted.
_MAIN = """
import sys, psutil
from pledgermix.cli import main
status = main(sys.argv[1:])
own = psutil.Process()
times = [process.cpu_times() for process in (own, *own.children(recursive=True))]
print(sum(sum(t[:4]) for t in times))
sys.exit(status)
"""


def _run(source, arguments):
    """The CPU seconds of a command, with its workers, and the least ESS of the fit it reports."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-c", _MAIN, *arguments, tiber_path(), "--out", out]
        env = os.environ | {"PYTHONPATH": source}
        done = subprocess.run(command, env=env, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"The command failed: {done.stderr}")
        ess = pd.read_csv(Path(out, "summary.csv"))["ess_bulk"].min()
    return float(done.stdout.split()[-1]), float(ess)


def beside_release(quick):
    """Median CPU seconds over some seeds, in turn, once both versions have compiled."""
    results, tiny = {}, ["--draws", "60", "--tune", "60", "--chains", "2", "--dispersion", "2"]
    with sources() as both:
        for source in both.values():
            for arguments in COMMANDS.values():
                _run(source, [*arguments, *tiny, "--figures", "none"])
        for name, arguments in COMMANDS.items():
            runs = {"then": [], "now": []}
            for seed in SEEDS[name][: 1 if quick else None]:
                for which in list(runs)[:: 1 if seed % 2 else -1]:
                    flags = [*arguments, "--seed", str(seed), *(tiny if quick else [])]
                    runs[which].append(_run(both[which], flags))
            medians = {k: statistics.median(cpu for cpu, _ in own) for k, own in runs.items()}
            results[name] = medians | {"ess": min(ess for _, ess in runs["now"]), "all": runs}
    return results
