"""Run independent tasks on joblib or Dask. Studies and model exploration both use this.

::

    tasks = [
        Task(name, partial(score, spec, data, seed=task_seed(seed, name)))
        for name, spec in specs.items()
    ]
    outcomes = run_tasks(tasks, n_jobs=4, folder="out", design={"data": data.fingerprint})
    for outcome in outcomes:                       # in the order of `tasks`
        print(outcome.key, outcome.error or outcome.value)

- A task is a key and a function of no arguments that cloudpickle can send to a worker. Send
  specs and data, and build the `Model` in the task. Pass ``cores=1`` to the sampler, as the
  workers already fill the machine.
- Take every seed from `task_seed`, so that no result depends on the workers or on the order.
- An exception in a task, or the death of its worker, becomes the `error` of its outcome.
  Warnings in a task are not shown: return what matters as part of the value.
- Without a `folder`, a value is anything that can be pickled. With one it must be JSON data
  (NumPy's numbers and arrays, NaN and infinities are accepted), and it is stored as soon as it
  arrives. The same call then skips what has finished and tries again what failed.
- `design` is JSON data that holds everything the values depend on. A folder that was started
  with another is refused. Several calls may share a folder, with different tasks.
"""

import gc
import hashlib
import json
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from functools import partial
from importlib.util import find_spec
from numbers import Integral
from typing import Any, NamedTuple

import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from pledgermix._files import PathLike
from pledgermix._memory import collecting_seldom
from pledgermix.study import store

# PyTensor's settings and the filters of warnings belong to the process, not to a thread.
_ONE_AT_A_TIME = threading.RLock()
_DIED = "The worker died while it ran this task. It may have run out of memory."


class Task(NamedTuple):
    """A function of no arguments, under a key that is the same in every run."""

    key: str
    function: Callable[[], Any]


class Outcome(NamedTuple):
    """What a task returned, or else its error, and the processor seconds that it took."""

    key: str
    value: Any
    error: str | None
    seconds: float


def task_seed(*parts: int | str) -> int:
    """A seed that depends on `parts` and on nothing else."""
    text = json.dumps([part if isinstance(part, str) else int(part) for part in parts])
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4]) >> 1


def _attempt(task: Task, to_store: bool) -> Outcome:
    with _ONE_AT_A_TIME, warnings.catch_warnings(), collecting_seldom():
        warnings.simplefilter("ignore")
        began = time.process_time()
        try:
            value = store.as_stored(task.function()) if to_store else task.function()
            error = None
        except Exception as caught:
            value, error = None, f"{type(caught).__name__}: {caught}"
        gc.collect(1)  # a fit refers to itself, and would stay until the next collection
        return Outcome(task.key, value, error, time.process_time() - began)


def _on_joblib(
    tasks: Sequence[Task], to_store: bool, n_jobs: int
) -> Generator[Outcome, None, None]:
    def start(some: Iterable[Task]) -> Any:
        pool = joblib.Parallel(
            n_jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None
        )
        return pool(joblib.delayed(_attempt)(task, to_store) for task in some)

    waiting = {task.key: task for task in tasks}
    while waiting:
        try:
            for outcome in start(list(waiting.values())):
                del waiting[outcome.key]
                yield outcome
        except TerminatedWorkerError:
            # Any task that had been handed out may be the cause, so each now runs alone.
            for key in list(waiting)[: 2 * n_jobs]:
                try:
                    [outcome] = start([waiting.pop(key)])
                except TerminatedWorkerError:
                    outcome = Outcome(key, None, _DIED, 0.0)
                yield outcome


def _on_dask(tasks: Sequence[Task], to_store: bool, client: Any) -> Generator[Outcome, None, None]:
    from distributed import KilledWorker, as_completed

    keys = {
        client.submit(partial(_attempt, task, to_store), pure=False, priority=-position): task.key
        for position, task in enumerate(tasks)
    }
    try:
        for future in as_completed(keys, loop=client.loop):
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = Outcome(keys[future], None, _DIED, 0.0)
            del keys[future]
            yield outcome
    finally:
        if keys and client.status == "running":
            client.cancel(list(keys))


def _check(tasks: Sequence[Task], n_jobs: Any, client: Any) -> None:
    if len({task.key for task in tasks}) < len(tasks):
        raise ValueError("Two tasks have the same key. Give each its own.")
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs is a number of workers, or -1 for one a core, not {n_jobs!r}.")
    if client is not None and not all(hasattr(client, name) for name in ("submit", "loop")):
        raise TypeError(f"client must be a dask.distributed.Client, not {type(client).__name__}.")


def run_tasks(
    tasks: Iterable[Task],
    *,
    n_jobs: int = -1,
    client: Any = None,
    folder: PathLike | None = None,
    design: Any = None,
    progressbar: bool = True,
    description: str = "Fitting",
) -> list[Outcome]:
    """Run `tasks`, starting them in the order given, and return an outcome for each.

    Parameters
    ----------
    tasks : iterable of Task
    n_jobs : int
        joblib's number of worker processes. -1 is one a core, and 1 runs in this process.
    client : dask.distributed.Client, optional
        Run on its cluster instead. A worker runs one task at a time, whatever its threads.
    folder : path, optional
        Where outcomes are stored, and found again.
    design : JSON data
        What `folder` belongs to.
    progressbar : bool
    description : str
        The progress bar's label.
    """
    tasks = list(tasks)
    _check(tasks, n_jobs, client)
    done: dict[str, Outcome] = {}
    if folder is not None:
        store.claim(folder, design)
        records = store.read_records(folder)
        done = {key: Outcome(**row) for key, row in records.items() if row["error"] is None}
    left = [task for task in tasks if task.key not in done]
    if client is None:
        workers = max(1, min(joblib.effective_n_jobs(n_jobs), max(len(left), 2)))
        arriving = _on_joblib(left, folder is not None, workers)
    else:
        arriving = _on_dask(left, folder is not None, client)

    columns = (MofNCompleteColumn(), TimeElapsedColumn(), TextColumn("{task.fields[note]}"))
    console = Console(stderr=True)
    # In a notebook, rich can redraw a bar only through ipywidgets. A plain line needs nothing.
    plain = progressbar and console.is_jupyter and find_spec("ipywidgets") is None
    usual = Progress.get_default_columns()
    progress = Progress(*usual, *columns, console=console, disable=plain or not progressbar)
    finished = len(tasks) - len(left)
    bar = progress.add_task(description, total=len(tasks), completed=finished, note="")
    failures = 0
    with progress, closing(arriving):
        for outcome in arriving:
            if folder is not None:
                store.append(folder, outcome._asdict())
            done[outcome.key] = outcome
            failures += outcome.error is not None
            progress.update(bar, advance=1, note=f"{failures} failed" if failures else "")
            if plain:
                finished = int(progress.tasks[0].completed)
                end = "\n" if finished == len(tasks) else ""
                print(f"\r{description}: {finished} of {len(tasks)}", end=end, flush=True)
    return [done[task.key] for task in tasks]
