"""What a run needs from a solver, and each geometry's equations as a Dedalus IVP."""
