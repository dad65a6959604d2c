"""What was observed: series by period and release, on a calendar, from any origin."""
