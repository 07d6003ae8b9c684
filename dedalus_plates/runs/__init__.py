"""One run: the loop, the step controller, guards and stops, the same for both solvers."""
