"""Run the timings, from the repository's root: python -m benchmarks"""

from benchmarks import fft, speed, work_precision

speed.main()
fft.main()
work_precision.main()
