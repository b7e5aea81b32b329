"""Runs simulated cases in processes of their own. Jobs and results are lines of JSON."""

import json
import os
import queue
import signal
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from rig.config.loading import Setup, setup_from_texts
from rig.control.ramp import Estimate
from rig.control.requests import Request
from rig.control.result import Result
from rig.errors import InputError, RunError
from rig.runner.options import Options
from rig.runner.session import Assignment, Session
from rig.safety.guardian import python_module
from rig.storage.layout import to_json


class Worker:
    def __init__(self) -> None:
        self._process = python_module(__name__)

    def start(self, setup: Setup, options: Options, estimate: Estimate, task: Assignment) -> None:
        sources = [setup.rig_file.source, setup.plan_source]
        job = {"texts": setup.texts, "sources": sources, "estimate": estimate._asdict()}
        self._say({**job, "task": task._asdict(), "seed": options.seed, "out": str(options.out)})

    def abort(self, reason: str) -> None:
        self._say({"abort": reason})

    def outcome(self) -> tuple[Result, bool]:
        """Waits for the result, and whether the matrix must stop."""
        line = self._process.stdout.readline() if self._process.stdout else b""
        answer = json.loads(line or '{"error": "a worker process died; run again with --resume"}')
        if "error" in answer:
            raise (InputError if answer.get("input") else RunError)(answer["error"])
        return Result(answer["result"]), answer["halted"]

    def close(self) -> None:
        self._process.communicate()

    def _say(self, message: dict[str, Any]) -> None:
        line = memoryview(to_json(message).encode() + b"\n")
        with suppress(OSError, ValueError):  # `outcome` reports its death
            while line and self._process.stdin:
                line = line[self._process.stdin.write(line) :]


def _session(job: dict[str, Any]) -> Session:
    rig_source, plan_source = job["sources"]
    setup = setup_from_texts(job["texts"], plan_source)
    rig_file = replace(setup.rig_file, source=rig_source)
    return Session(
        replace(setup, rig_file=rig_file, plan_source=plan_source),
        Options(sim=True, seed=job["seed"], out=Path(job["out"])),
        estimate=Estimate.from_record(job["estimate"]),
        assignment=Assignment(**job["task"]),
    )


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # between cases; a session takes it itself
    answers, sys.stdout = sys.stdout, sys.stderr
    jobs: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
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
            answer = {"result": session.run(), "halted": session.core.halted}
        except (InputError, RunError) as error:
            answer = {"error": str(error), "input": isinstance(error, InputError)}
        running.clear()
        print(to_json(answer), file=answers, flush=True)


if __name__ == "__main__":
    _serve()
