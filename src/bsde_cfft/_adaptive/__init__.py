"""`solve`: survey -> plan -> run -> estimate and audit -> refine. See docs/architecture.md."""
