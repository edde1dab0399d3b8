"""How the benchmarks take times and memory."""

import importlib.util
import multiprocessing
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import numba
import numpy as np
import psutil

from ecosde.ensembles.running.pool import ThreadPool

THREADS = ThreadPool().threads


def machine():
    return f"{THREADS} threads on {numba.core.codegen.ll.get_host_cpu_name()}"


def installed(library):
    return importlib.util.find_spec(library) is not None


def best_times(*jobs, rounds=3):
    """Jobs take turns, so that a noisy spell slows them all alike. The first round compiles."""
    times = np.empty((rounds + 1, len(jobs)))
    for round_, (i, job) in ((r, each) for r in range(rounds + 1) for each in enumerate(jobs)):
        began = time.perf_counter()
        job()
        times[round_, i] = time.perf_counter() - began
    return times.min(axis=0)


def cost_of(job):
    """Seconds, CPU seconds, and the peak bytes of this process meanwhile."""
    process, sizes, over = psutil.Process(), [], threading.Event()

    def watch():
        while not over.wait(0.02):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    wall, cpu = time.perf_counter(), time.process_time()
    job()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    over.set()
    return {"wall": wall, "cpu": cpu, "peak": max([*sizes, process.memory_info().rss])}


def new_processes(count):
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


def in_new_process(function, *arguments):
    with new_processes(1) as executor:
        return executor.submit(function, *arguments).result()
