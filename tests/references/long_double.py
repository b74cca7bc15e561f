"""Algorithm 1 with no driver, written again in long double. It shares no code with the package."""

import numpy as np
from scipy import fft

IS_WIDER = np.finfo(np.longdouble).eps < 1e-18  # on some processors it is only a double


def algorithm1(terminal, drift, sigma, steps, length, intervals, alpha, rate=0.0, floor=-np.inf):
    """The nodes, measured from the centre, and Y there at t = 0, for a maturity of 1."""
    drift, sigma, alpha, rate, length = np.longdouble([drift, sigma, alpha, rate, length])
    dt, dx, pi = np.longdouble(1) / steps, length / intervals, 4 * np.arctan(np.longdouble(1))
    x = dx * np.arange(intervals + 1) - length / 2
    w = 2j * pi / length * np.arange(intervals // 2 + 1) - alpha
    psi = np.exp(dt * (drift * w + sigma**2 * w**2 / 2))
    growth, damping, y = np.exp(x), np.exp(alpha * x), terminal(x)

    def across(values):
        return damping[-1] * values[-1] - damping[0] * values[0]

    for _ in range(steps):
        slopes = [4 * y[1] - 3 * y[0] - y[2], 3 * y[-1] - 4 * y[-2] + y[-3]]
        a = across(slopes) / (2 * dx) / across(growth)
        b = across(y - a * growth) / across([1, 1])
        periodic = fft.irfft(psi * fft.rfft((damping * (y - a * growth - b))[:-1]))
        shift = a * growth * np.exp(dt * (drift + sigma**2 / 2)) + b
        y = np.maximum(
            np.exp(-rate * dt) * (np.append(periodic, periodic[0]) / damping + shift), floor
        )
    return x.astype(float), y.astype(float)
