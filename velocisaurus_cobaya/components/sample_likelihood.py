"""What the likelihoods of the spectra and of the field share."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cobaya import mpi
from cobaya.likelihood import Likelihood

from ..core import checks, streams, threads
from ..core.errors import warn
from ..core.growth import GROWTH_RATES
from ..io import files
from ..io.stored import survey_folder
from . import citation, overlap, prefixes
from .runs import context, internals, relocation
from .runs.reporting import Rejections, reported
from .runs.resuming import Resumable


class SampleLikelihood(Resumable, Likelihood):
    """The base of the likelihoods that fit one sample of galaxies at one redshift.

    It gives them a ``prefix`` for their parameters, a ``path`` that follows a survey's folder,
    chains that resume only on the same data, and a warning if two of them share objects.
    """

    path: str | None
    growth_rate: str
    prefix: str
    folder: Path
    redshift: float

    @classmethod
    def route(cls) -> str:
        """The name of its route to f. Cobaya would take a plain attribute for an option."""
        raise NotImplementedError

    @classmethod
    def fits_field(cls) -> bool:
        """Whether it is the field-level likelihood."""
        return cls.route() == "field"

    @classmethod
    def takes_whole_survey(cls) -> bool:
        """Whether it uses all of a survey's data, so that no other likelihood may use any."""
        return False

    @classmethod
    def needs_theory(cls) -> bool:
        """Whether `plot` needs the run's theory block to set it up again."""
        return True

    @classmethod
    def standing_alone(cls, prefix: str) -> dict[str, Any]:
        """For one that needs no theory, the options that cut it loose from the rest of a run."""
        return {}

    def peak(self) -> dict[str, float]:
        """The best values of its parameters, if it knows them without a chain."""
        return {}

    @classmethod
    def get_bibtex(cls) -> str:
        """The paper, which is cited once for all components, and then this one's own sources."""
        return "\n".join([citation.paper(), super().get_bibtex()])

    @classmethod
    def get_class_options(cls, input_options: Any = None) -> Any:
        """The options and their defaults. A survey's run file is also pointed at its folder."""
        streams.spell_out_signs()
        relocation.follow(input_options)  # this is Cobaya's first call with the user's options
        return super().get_class_options(input_options or {})

    def check_shared_options(self) -> None:
        """Check ``prefix`` and ``growth_rate``."""
        self.name_prefix = prefixes.checked_prefix(self.prefix)
        checks.choice("growth_rate", self.growth_rate, GROWTH_RATES)

    def initialize(self) -> None:
        """Finish setting up. A subclass calls this once it has read its data."""
        # Derived parameters are claimed in get_can_provide_params, not here.
        self.params: dict[str, Any] = {
            name: info
            for name, info in (self.params or {}).items()
            if not (isinstance(info, Mapping) and info.get("derived"))
        }
        self._rejections = Rejections(self)
        self._hidden: list[str] = []

    def _prefixed(self, names: Iterable[str]) -> list[str]:
        return [self.name_prefix + name for name in names]

    def taken(self) -> list[str]:
        """The parameters that it can take."""
        raise NotImplementedError

    def offered(self) -> list[str]:
        """The parameters that it can derive."""
        raise NotImplementedError

    def get_can_support_params(self) -> list[str]:
        """For Cobaya, the parameters that it can take."""
        context.free_product_names()
        return self.taken()

    def _namesakes(self, model: Any) -> list["SampleLikelihood"]:
        """The samples of a model that have this one's prefix, in the run file's order."""
        samples = model.likelihood.values() if model else [self]
        return [s for s in samples if getattr(s, "name_prefix", None) == self.name_prefix]

    def get_can_provide_params(self) -> list[str]:
        """For Cobaya, the derived parameters that it offers."""
        if isinstance(self.output_params, list):
            return self.output_params  # once they are assigned, offer no more
        # Only one component may provide a derived parameter: of namesakes, the last does.
        namesakes = self._namesakes(context.enclosing_model())
        later = {name for s in namesakes[namesakes.index(self) + 1 :] for name in s.offered()}
        return [name for name in self.offered() if name not in later]

    def initialize_with_params(self) -> None:
        """Cobaya takes our parameter fsigma8 for a rival of a Boltzmann code's function of z.

        So it is out of sight while Cobaya decides which component provides what.
        """
        products = internals.theory_products(context.enclosing_model())
        self._hidden = [name for name in self.output_params if name in products]
        self.output_params: Any = [name for name in self.output_params if name not in products]

    def set_measured_speed(self, speed: float) -> None:
        """Keep the declared speed: Cobaya times only steps that also change the cosmology."""

    def initialize_with_provider(self, provider: Any) -> None:
        """Warn if an earlier likelihood of the run fits some of the same objects."""
        super().initialize_with_provider(provider)
        threads.keep_within_quota()
        self.output_params += self._hidden
        every = internals.model_of(provider).likelihood.values()
        samples = [s for s in every if isinstance(s, SampleLikelihood)]
        with reported(self.log):
            for other in samples[: samples.index(self)] if mpi.is_main_process() else ():
                self._check_independent(other)

    def source(self) -> overlap.Provenance:
        """Where its data come from, as far as the files tell."""
        name: Any = getattr(self, "data", None)
        file = getattr(self, "data_file", self.folder / (name if files.is_name(name) else ""))
        fit: Any = getattr(self, "fit", None)
        cells = getattr(fit, "cells", None)
        density = cells is None or fit.has_density
        return overlap.Provenance(self.redshift, survey_folder.home_of(file), cells, density)

    def _same_table(self, other: "SampleLikelihood") -> bool:
        """Whether both read the same columns of files with the same content."""
        each = [one.options for one in (self, other)]
        if any("data" not in options for options in each):
            return False
        found = [one.file_checksum("data", o) for one, o in zip((self, other), each, strict=True)]
        same = bool(found[0] and found[1] and found[0].digest == found[1].digest)
        return same and each[0].get("columns") == each[1].get("columns")

    def _check_independent(self, other: "SampleLikelihood") -> None:
        both, sources = f"{other.get_name()} and {self.get_name()}", (other.source(), self.source())
        same_table = "fit the same measurements" if self._same_table(other) else None
        if shared := overlap.shared_data(*sources) or same_table:
            warn(
                f"{both} {shared}, so this run counts its data twice, and its errors are too"
                " small. Keep one of them, or fit all the data with one likelihood."
            )
        elif overlap.undecided(*sources):
            self.log.info(
                "%s come from one catalogue with different cuts, which must not overlap. To have"
                " that checked, run `survey` again on both folders.",
                both,
            )
