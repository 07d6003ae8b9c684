"""Remakes the paper's figures and table: see `python -m analysis --help`."""
