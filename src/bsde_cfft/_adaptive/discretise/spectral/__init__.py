"""The spectral method: convolutions by Fourier or cosine series on a uniform grid.

`Facts` go in, and a `Method` comes out, or None if a term does not suit a series. Start at
method.py for one dimension, where settings.py chooses the stepper, or box_method.py for more.
"""
