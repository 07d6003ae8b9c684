"""The layout and both sides of a step for problems on Dedalus's `ShellBasis`."""
