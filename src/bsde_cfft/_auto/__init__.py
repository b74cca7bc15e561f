"""`solve`: choose a discretisation, and refine it until the error is within a tolerance.

layout places the grid, from chart, reach and weight. plan turns that into a family of
discretisations, from features and timeline. trial runs one of them as resampled sets it up, with
mirror at the ends and contact and pins at an obstacle.
search climbs through the family on the estimates of estimate.
docs/method.md explains each part.
"""
