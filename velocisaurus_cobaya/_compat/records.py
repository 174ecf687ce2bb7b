"""The readers of a chain's record that knew the package's components by themselves."""

from functools import partial

from ..components.routes import LIKELIHOODS
from ..components.runs.recorded import classes_in, theories_for
from ..components.spectra.theory import VelocityEFT

SUCCESSOR = "velocisaurus_cobaya.components.runs.recorded"
likelihood_classes = partial(classes_in, ours=LIKELIHOODS)
theory_blocks = partial(theories_for, ours=VelocityEFT)
