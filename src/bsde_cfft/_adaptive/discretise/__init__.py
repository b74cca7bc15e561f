"""The fourth stage: solve once, on one grid with one set of steps.

`Facts` and a `Level` of refinement go in, and a `Trial` comes out, with the errors that no other
trial could show. Start at method.py, which says what a method must offer, and then march.py, which
steps back from maturity. The two methods are spectral/ and differences/.
"""
