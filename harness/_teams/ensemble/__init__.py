"""`harness ensemble`: one round's file from the teams' files."""
