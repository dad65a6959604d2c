"""Public data: its catalogue, downloads and readers, and the simulator."""
