"""Runs simulated cases in processes of their own. Jobs and results are lines of JSON."""

import json
import os
import queue
import signal
import sys
import threading
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict

from rig.config.loading import Setup, setup_from_texts
from rig.config.procedure_file import ProcedureFile
from rig.control.ramp import Estimate
from rig.control.requests import Request
from rig.errors import InputError, RunError
from rig.records.result import Result
from rig.runner.options import Options
from rig.runner.session import Assignment, Session
from rig.storage.layout import to_json
from rig.system.processes import python_module, send_line


class _Job(TypedDict):
    texts: dict[str, str]
    sources: tuple[str, str]  # of the rig file and the plan
    procedure: tuple[str, str] | None  # the function and the path of a lab's own
    estimate: dict[str, Any]
    task: dict[str, Any]
    seed: int
    out: str


class Worker:
    def __init__(self) -> None:
        self._process = python_module(__name__)

    def start(self, setup: Setup, options: Options, estimate: Estimate, task: Assignment) -> None:
        own = setup.procedure_file
        job = _Job(
            texts=setup.texts,
            sources=(setup.rig_file.source, setup.plan_source),
            procedure=own and (own.function, str(own.path)),
            estimate=estimate._asdict(),
            task=task._asdict(),
            seed=options.seed,
            out=str(options.out),
        )
        send_line(self._process, to_json(job))

    def abort(self, reason: str) -> None:
        send_line(self._process, to_json({"abort": reason}))

    def outcome(self) -> tuple[Result, bool]:
        """Wait for the case to end. Return its result, and whether the matrix must stop."""
        line = self._process.stdout.readline() if self._process.stdout else b""
        answer = json.loads(line or '{"error": "a worker process died; run again with --resume"}')
        if "error" in answer:
            raise (InputError if answer.get("input") else RunError)(answer["error"])
        return Result.from_json(answer["result"]), answer["halted"]

    def close(self) -> None:
        self._process.communicate()


def _session(job: _Job) -> Session:
    rig_source, plan_source = job["sources"]
    setup = setup_from_texts(job["texts"], plan_source)
    if own := job["procedure"]:  # as the matrix read it, beside its plan
        file = ProcedureFile(own[0], job["texts"]["procedure"], Path(own[1]))
        setup = replace(setup, procedure_file=file)
    rig_file = replace(setup.rig_file, source=rig_source)
    return Session(
        replace(setup, rig_file=rig_file, plan_source=plan_source),
        Options(sim=True, seed=job["seed"], out=Path(job["out"])),
        estimate=Estimate.from_json(job["estimate"]),
        assignment=Assignment(**job["task"]),
    )


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # between cases; a session takes it itself
    answers, sys.stdout = sys.stdout, sys.stderr
    jobs: queue.SimpleQueue[_Job] = queue.SimpleQueue()
    aborts: queue.SimpleQueue[str] = queue.SimpleQueue()
    running: list[Session] = []

    def pass_on_abort() -> None:
        if running and not aborts.empty():
            running[-1].submit(Request("leave", aborts.get()))

    def listen() -> None:
        for line in sys.stdin.buffer:
            message = json.loads(line)
            aborts.put(message["abort"]) if "abort" in message else jobs.put(message)
            pass_on_abort()
        os._exit(0)  # with the matrix gone, a case finished now would be done again on resuming

    threading.Thread(target=listen, daemon=True).start()
    while job := jobs.get():
        try:
            running[:] = [session := _session(job)]
            pass_on_abort()
            answer = {"result": session.run(), "halted": session.core.machine.halted}
        except (InputError, RunError) as error:
            answer = {"error": str(error), "input": isinstance(error, InputError)}
        running.clear()
        print(to_json(answer), file=answers, flush=True)


if __name__ == "__main__":
    _serve()
