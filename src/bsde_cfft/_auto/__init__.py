"""`solve`: choose a discretisation, and refine it until the error is within a tolerance.

chart and reach find where the process goes, weight and features read the problem's functions
there, plan turns that into a family of discretisations, trial runs one of them, and search climbs
through the family on the estimates in estimate. docs/method.md explains each part.
"""
