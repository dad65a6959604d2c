"""What a hub asks for: its rounds, targets and task ids, and the listing of its files."""
