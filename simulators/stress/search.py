"""Deals the trials of a search out to worker processes. A seed fixes them all."""

import json
import os
import queue
import random
import subprocess
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress

from rig.config.documents import parse_settings
from rig.config.matrix import load_matrix
from rig.errors import InputError, RunError
from rig.records.stress import Order, TrialReport
from rig.runner.matrix.running import MatrixRun
from rig.runner.options import Options
from rig.system.processes import python_module, send_line
from simulators.stress.batch import Batch
from simulators.stress.findings import Findings
from simulators.stress.scenario import Scenario, shortened

_BATCH_SIZES = 5, 25  # the least and the most
SEEDS = 1_000_000


def numbered(trials: int, size: int) -> list[list[int]]:
    """Return the numbers of each batch's trials, from 1."""
    return [list(range(n + 1, min(n + size, trials) + 1)) for n in range(0, trials, size)]


class Search:
    def __init__(self, title: str, batches: Sequence[Batch]) -> None:
        self._title, self._batches = title, batches
        self.reports: list[TrialReport] = []

    @classmethod
    def of_plan(cls, order: Order) -> "Search":
        """Make a search in which each batch has a random case of the plan, and its own seed."""
        if order.trials < 1:
            raise InputError(f"--trials {order.trials}: give a whole number from 1 up")
        matrix = load_matrix(order.plan, order.rig, parse_settings(order.settings))
        if MatrixRun(matrix, Options(sim=True, seed=order.seed)).is_watch:
            raise InputError(f"{matrix.source}: it heats nothing; name a plan that does")
        least, most = _BATCH_SIZES
        size = min(max(order.trials // 4, least), most) if order.with_faults else 1
        batches = []
        for numbers in numbered(order.trials, size):
            draw = random.Random(f"{order.seed} scenario {numbers[0]}")
            case = draw.randint(1, len(matrix.cases)) if len(matrix.cases) > 1 else None
            scenario = Scenario(order.plan, order.rig, order.settings, case, draw.randrange(SEEDS))
            batches.append(Batch(scenario, numbers, order.seed, order.with_faults))
        shortened(batches[0].scenario).load()  # so that bad input is refused before any work
        return cls(f"{matrix.name} on {matrix.rig_file.rig.name}, seed {order.seed}", batches)

    def run(self, jobs: int | None = None) -> Iterator[TrialReport]:
        """Yield each trial's report as it ends. With no `jobs`, every core is used."""
        if jobs is not None and jobs < 1:
            raise InputError(f"--jobs {jobs}: give a whole number from 1 up")
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        waiting: queue.SimpleQueue[Batch] = queue.SimpleQueue()
        answers: queue.SimpleQueue[TrialReport | Exception] = queue.SimpleQueue()
        for batch in self._batches:
            waiting.put(batch)
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # a worker forks, and has one core
        count = min(jobs or cores or 1, len(self._batches))
        workers = [python_module("simulators.stress.batch", detached=True) for _ in range(count)]
        try:
            for worker in workers:
                threading.Thread(target=_keep_busy, args=(worker, waiting, answers)).start()
            while len(self.reports) < sum(len(batch.numbers) for batch in self._batches):
                with suppress(queue.Empty):  # a wait with no end would not feel Ctrl-C on Windows
                    if isinstance(answer := answers.get(timeout=0.5), Exception):
                        raise answer
                    self.reports.append(answer)
                    yield answer
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()

    def findings(self) -> Findings:
        return Findings(self._title, sorted(self.reports, key=lambda each: each["number"]))


def _keep_busy(
    worker: "subprocess.Popen[bytes]",
    waiting: "queue.SimpleQueue[Batch]",
    answers: "queue.SimpleQueue[TrialReport | Exception]",
) -> None:
    assert worker.stdin and worker.stdout
    with suppress(queue.Empty), worker.stdin, worker.stdout:
        while True:
            send_line(worker, json.dumps(waiting.get_nowait()))
            while answer := json.loads(worker.stdout.readline() or '{"error": "a worker died"}'):
                if "error" in answer:
                    answers.put(
                        (InputError if answer.get("is_input") else RunError)(answer["error"])
                    )
                    return
                answers.put(answer)
