"""Run a Python command on two cores, and take its time and memory."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil

CORES = sorted(os.sched_getaffinity(0))[:2]
ENVIRONMENT = {
    name: value for name, value in os.environ.items() if not name.startswith(("MEDOC_", "PREFECT_"))
}


@dataclass
class Measured:
    seconds: float
    memory: list[float]  # GB resident in the process and its children together, ten times a second
    output: str
    cpu: float  # seconds, of the process and its children


def measure(command, cores=CORES, folder=None, **variables):
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = psutil.Popen(
            [sys.executable, *map(str, command)],
            cwd=folder,
            stdout=output,
            stderr=subprocess.STDOUT,
            env=ENVIRONMENT | variables,
            preexec_fn=lambda: os.sched_setaffinity(0, cores),
        )
        memory, cpu = [], {}
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                memory.append(sum(member.memory_info().rss for member in family) / 1e9)
                cpu |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
            with suppress(psutil.TimeoutExpired):
                process.wait(0.1)
        seconds = time.perf_counter() - started
        output.seek(0)
        text = output.read()
    if process.wait():
        sys.exit(f"{' '.join(map(str, command))} failed:\n{text}")
    return Measured(seconds, memory, text, sum(cpu.values()))


def timed(work):
    """Of a baseline in this process."""
    started, cpu = time.perf_counter(), time.process_time()
    work()
    return Measured(time.perf_counter() - started, [], "", time.process_time() - cpu)


def a_day(measured, days, baseline=None):
    """Its seconds for each day, by the clock and of CPU, and their ratios to the baseline's."""
    words = f"{measured.seconds / days:.3f} s, {measured.cpu / days:.3f} s of CPU"
    if baseline is None:
        return words
    ratios = f"{measured.seconds / baseline.seconds:.1f} and {measured.cpu / baseline.cpu:.1f} times"
    return f"{words}: {ratios}; {max(measured.memory):.1f} GB"


def median(runs):
    return sorted(runs, key=lambda one: one.seconds)[len(runs) // 2]


def heading(title):
    print(f"\n| {title} | Measured |\n|---|--:|", flush=True)


def row(what, value):
    print(f"| {what} | {value} |", flush=True)
