"""Tasks and their cutoffs, the plan of runs, and writing the results as a hub."""
