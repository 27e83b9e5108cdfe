"""What the validation scripts share: their flags, and a run of many data sets that resumes."""

import argparse
import sys
from functools import partial
from pathlib import Path

import pandas as pd

import pledgermix as pmx
from pledgermix.study import store
from pledgermix.study.engine import Task, run_tasks, task_seed


def options(description, folder):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--replicates", type=int, help="at most this many data sets of each kind")
    parser.add_argument("--cases", nargs="+", help="only the cases whose names hold one of these")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--tables-only", action="store_true", help="show what is stored so far")
    parser.add_argument("--out", type=Path, default=Path("build") / folder)
    return parser.parse_args()


def run(replicate, sizes, settings, args):
    """A row for each call of `replicate(case, number, seed)`, with `sizes[case]` of each case.

    All cases advance together, so a run that is stopped has its share of each.
    """
    sizes = {case: n for case, n in sizes.items() if any(x in case for x in args.cases or [""])}
    cells = [(case, k) for case, n in sizes.items() for k in range(min(n, args.replicates or n))]
    cells.sort(key=lambda cell: cell[1] / sizes[cell[0]])
    tasks = [Task(f"{c}/{k}", partial(replicate, c, k, task_seed(c, k))) for c, k in cells]
    if not args.tables_only:
        design = settings | {"version": pmx.__version__}
        run_tasks(tasks, n_jobs=args.jobs, folder=args.out, design=design)
    stored = store.read_records(args.out)
    records = [stored[task.key] for task in tasks if task.key in stored]
    if failures := [f"{r['key']} failed. {r['error']}" for r in records if r["error"]]:
        sys.exit("\n".join(failures))
    print(
        f"{len(records)} data sets took {sum(r['seconds'] for r in records) / 60:.0f} CPU minutes."
    )
    table = pd.DataFrame([r["value"] for r in records])
    names = [record["key"].rpartition("/")[0] for record in records]
    return table.assign(case=pd.Categorical(names, list(sizes)))


def covers(row, truth):
    """Whether a row of an estimate and its interval holds `truth`."""
    return (row["hdi_lower"] <= truth) & (truth <= row["hdi_upper"])
