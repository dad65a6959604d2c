"""`harness outlook`: from one table to a page for a briefing."""
