"""Farm-level economic models from farm accounts, and policy answers from those models.

>>> import farmetrics as fm
>>> farms = fm.synthetic("pmp", farms=50)
>>> fit = fm.fit(fm.init("pmp", farms), data=farms)
>>> fit.status
'converged'
>>> changes = fit.simulate({"price": {"soya": "+20%"}}).table("changes")
"""

from ._api import Description, check, compare, fit, init, open, run, synthetic, synthetic_spec, validate
from ._errors import FarmetricsError, InputError, NoSolutionError, TrustWarning
from ._native import VERSION
from ._results import Results

__version__ = VERSION
__all__ = [
    "Description",
    "FarmetricsError",
    "InputError",
    "NoSolutionError",
    "Results",
    "TrustWarning",
    "check",
    "compare",
    "fit",
    "init",
    "open",
    "run",
    "synthetic",
    "synthetic_spec",
    "validate",
]
