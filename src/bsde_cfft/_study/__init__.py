"""`convergence`: a scheme's errors against `solve`. Start at convergence.py."""
