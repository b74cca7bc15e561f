"""The paper's claims. Each function tests one, and `table.py` lists them."""
