"""`solve`: a problem and a tolerance go in, and a `Solution` or a refusal comes out.

    state -> domain -> examine -> discretise -> estimate -> refine

Each stage is a folder, and imports only those before it. Start at solve.py, which calls them in
turn. trial.py has the records that pass between the last three, and work.py counts their cost.
"""
