"""The four groups into which release 0.4 split a sample's options."""

from dataclasses import dataclass, field
from typing import Any

from ..survey.options.layout import Layout, Loan
from ..survey.options.where import Condition

SUCCESSOR = "velocisaurus_cobaya.survey.options.sample.SampleOptions"


@dataclass(frozen=True, kw_only=True)
class Reading:
    """Which table holds a sample, and how its rows are read."""

    catalogue: Any
    layout: Layout
    frame: str
    where: dict[str, Condition]
    mocks: list[Any]
    inherited: frozenset[str] = frozenset()  # roles that were named for another file than its own
    shared_where: dict[str, Condition] = field(default_factory=dict)  # the whole sample's
    loan: Loan | None = None
    frame_stated: bool = False


@dataclass(frozen=True, kw_only=True)
class Selecting:
    """Where on the sky and in depth a sample could have objects, and how they are weighted."""

    footprint: Any
    randoms: Any
    random_layout: Layout | None  # if it is not the catalogue's
    radial_modes: int
    selection: str
    fkp_power: tuple[float, float]  # of the density and of the momentum


@dataclass(frozen=True, kw_only=True)
class Calibrating:
    """What is known of the distances' calibration and errors."""

    zero_point: str
    zero_point_terms: int
    bulk_flow: str
    sigma_nl: float
    covariance: Any
    covariance_kind: str = "total"
    outliers: float | None


@dataclass(frozen=True, kw_only=True)
class Planning:
    """What takes a catalogue's place in a forecast."""

    count: int | None
    redshifts: Any
    bias: float
