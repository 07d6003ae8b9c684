"""The folder that a run writes, written and read in one place."""
