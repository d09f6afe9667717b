"""Autoignition of methane in air at constant pressure, with the GRI-Mech 3.0 mechanism."""

try:
    import cantera
except ImportError:
    raise ImportError('this workflow needs Cantera; in the checkout, run: pip install ".[cantera]"') from None

RESIDENCE_SECONDS = 0.1

# Loaded once for each process, which then makes many runs.
GAS = cantera.Solution("gri30.yaml")


def burn(temperature, pressure, equivalence_ratio):
    """The state of the mixture at the end of its residence time. `pressure` is in bar."""
    GAS.TP = temperature, pressure * 1e5
    GAS.set_equivalence_ratio(equivalence_ratio, "CH4", "O2:1, N2:3.76")
    reactor = cantera.IdealGasConstPressureReactor(GAS, clone=False)
    cantera.ReactorNet([reactor]).advance(RESIDENCE_SECONDS)
    return {"temperature_rise": GAS.T - temperature, "NO_fraction": GAS["NO"].X[0]}
