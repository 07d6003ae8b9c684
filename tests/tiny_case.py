"""Ten steps under one plate. Release 0.1.0 recorded the sweep in format_1/ with this case."""

from dedalus_plates import Case

TINY = Case(
    fluid={"rayleigh": 1e4, "aspect": 2},
    plates={"covering": 0.6, "edge": 0.4},
    grid={"nx": 16, "ny": 12},
    time={"stop": 1e-3, "step": 1e-4},
    output={"series_steps": 1, "snapshot_interval": "inf"},
)
