"""Run the timings, from the repository's root: python -m benchmarks"""

from benchmarks import fft, grid_speed, speed, work_precision

speed.main()
fft.main()
grid_speed.main()
work_precision.main()
