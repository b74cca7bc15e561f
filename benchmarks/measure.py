"""Timing, peak memory, and where results go."""

import math
import os
import platform
import re
import sys
import time
import tracemalloc
from importlib import metadata
from pathlib import Path

from bsde_cfft.paper._workflow.files import write

RESULTS = Path("benchmarks/results")
FEWEST_ROUNDS, LONG_ENOUGH = 3, 10.0  # seconds; a slow function averages its own noise


def best_times(functions, rounds=20, burst=0.15):
    """The least time of each function. They take turns, so a busy spell slows all alike."""
    best = [math.inf] * len(functions)
    for done in range(rounds):
        if done >= FEWEST_ROUNDS and done * sum(best) > LONG_ENOUGH:
            break
        for i, function in enumerate(functions):
            until = time.perf_counter() + burst
            while (start := time.perf_counter()) < until:
                function()
                best[i] = min(best[i], time.perf_counter() - start)
    return best


def milliseconds(seconds):
    return f"{float(f'{1e3 * seconds:.3g}'):g} ms"


def peak_memory(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def machine():
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    versions = ", ".join(
        f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "QuantLib")
    )
    return (
        f"{model[1] if model else platform.processor()} ({platform.machine()}), {os.cpu_count()} "
        f"cores, {platform.system()}, Python {platform.python_version()}, {versions}."
    )


def publish(name, table):
    text = table.render("md")
    write(RESULTS / f"{name}.md", text)
    show(text.decode())


def show(text):
    """Print, with a question mark for each symbol that the terminal's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), flush=True)
