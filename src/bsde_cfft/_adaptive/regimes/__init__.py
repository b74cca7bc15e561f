"""One class for each way in which a discretisation converges."""
