"""scipy.fft against numpy.fft and pyFFTW, on the transforms that the solver makes."""

from functools import partial

import numpy as np
import pyfftw.interfaces.cache
import pyfftw.interfaces.scipy_fft
import scipy.fft

from benchmarks import tasks
from benchmarks.measure import best_times, machine, milliseconds, publish
from bsde_cfft.paper._tables.markup import Table


def one_step(library, values, spectra):
    library.rfft(values)
    library.irfft(spectra)


def with_fftw(function):
    with scipy.fft.set_backend(pyfftw.interfaces.scipy_fft):
        function()


def main():
    pyfftw.interfaces.cache.enable()
    pyfftw.interfaces.cache.set_keepalive_time(60)
    rows = []
    for size in (144, 1200, 4096, 40960):
        values = np.random.default_rng(0).random(size)
        spectra = np.array([np.fft.rfft(values)] * 2)
        ours, other = (partial(one_step, each, values, spectra) for each in (scipy.fft, np.fft))
        base, *rest = best_times([ours, other, partial(with_fftw, ours)], rounds=8, burst=0.05)
        rows.append(
            [
                f"a step's transforms, length {size}",
                f"{1e6 * base:.1f} µs",
                *(f"{t / base:.2f}×" for t in rest),
            ]
        )
    for name, function in (
        ("Figure 2's solve", tasks.figure2),
        ("Figure 2's solve, 10× the nodes", partial(tasks.figure2, 40960)),
        ("American put to 1e-4", tasks.put),
    ):
        base, fftw = best_times([function, partial(with_fftw, function)], rounds=5)
        rows.append([name, milliseconds(base), "", f"{fftw / base:.2f}×"])
    note = (
        "Times as multiples of scipy.fft's. A step's transforms are one rfft and one irfft of two "
        f"rows. pyFFTW {pyfftw.__version__} runs through `scipy.fft.set_backend` with its plans "
        f"cached. {machine()}"
    )
    publish("fft", Table("FFT libraries", note, ["work", "scipy.fft", "numpy.fft", "pyFFTW"], rows))
