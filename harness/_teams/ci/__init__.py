"""What a hub's workflows do, so that it also runs, and is tested, on any machine."""
