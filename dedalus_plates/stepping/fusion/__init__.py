"""Dedalus expressions evaluated in a few passes over memory, with Dedalus's own results."""
