"""Many runs of one case: the plan, the workers and the table of results."""
