"""How a solution is pickled, and how the pickles of earlier releases are opened.

A profile and its problem go in, and a record of plain values comes out, or the reverse. Start at
profile.py, which has the format. old_pickles.py is for version 0.2.0 alone.
"""
