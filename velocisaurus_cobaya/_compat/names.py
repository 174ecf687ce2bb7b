"""Where each module, name and member of an earlier release is now."""


def _within(old: str, new: str, names: str) -> dict[str, str]:
    return {old + name: f"{new}.{name}" for name in names.split()}


_OF_SPECTRA = "abacus abacus_archive likelihood sample_checks sample_parameters theory"
_INFERENCE = (
    "binning covariance cuts dataset fit gaussian growth_table importance layout marginalization"
    " priors slips smoothing sparse_table trial window"
)
_BOXES = "correlations estimator fourier halos initial mock nbody pair_mesh pair_sums"
_INPUTS = (
    "binned_table distance_covariance edges healpix linear_power matrices measurements"
    " spectrum_columns"
)
_READING = (
    "angles columns covariances groups inheritance placeholders reader rows statements targets"
)
_FIELD, _OLD = "inference.field", "_compat.tables"

# Each module that is gone, and the one that has most of its content.
MODULES = {
    **_within("", "components", "boltzmann sample_files"),
    **_within("", "components.runs", "reporting resuming"),
    **_within("", "components.spectra", _OF_SPECTRA),
    **_within("", "cli", "commands starter_files"),
    **_within("catalogues.", "boxes", _BOXES),
    **_within("components.", "components.runs", "context relocation reporting resuming"),
    **_within("components.", "components.spectra", f"{_OF_SPECTRA} ensemble_fits"),
    **_within("inference.", "inference.calibration", "ensemble coverage"),
    **_within("inference.", "inference.spectra", _INFERENCE),
    **_within(f"{_FIELD}.", f"{_FIELD}.checks", "diagnosis verdict"),
    **_within(f"{_FIELD}.", f"{_FIELD}.cosmology", "amplitude response shape shape_table"),
    **_within(f"{_FIELD}.", f"{_FIELD}.model", "covariance parameters systematics"),
    **_within(
        f"{_FIELD}.", f"{_FIELD}.predictions", "bulk_flow conditioning maps small_scales velocities"
    ),
    **_within("io.", "io.inputs", _INPUTS),
    **_within("io.", "io.stored", "calibration cells survey_folder"),
    **_within("io.", "io.tables", "cds containers dialect latex latex_output snana text"),
    **_within("plots.", "components.runs", "chains moved_files recorded"),
    **_within("plots.", "plots.spectra", "best_fit covariance"),
    **_within("survey.", "survey.mocks", "selection universe"),
    **_within("survey.", "survey.samples", "sample radial"),
    **_within("survey.", "survey.spectra", "estimator instrument pairs window"),
    **_within("survey.samples.", "survey", "points sky"),
    **_within("survey.samples.", "survey.options", "defaults layout where"),
    **_within("survey.samples.", "survey.reading", _READING),
    "catalogues": "boxes",
    "catalogues.files": "io.inputs.boxes",
    "catalogues.memory": "core.memory",
    "components.field_likelihood": "components.field.likelihood",
    "components.surrogate_code": "components.surrogate.code",
    "components.surrogate_training": "components.surrogate.training",
    "core.dialect": "io.tables.dialect",
    "core.files": "io.files",
    "core.tables": "io.tables.reader",
    "inference.calibration.band": "inference.calibration.belt",
    f"{_FIELD}.findings": f"{_FIELD}.checks.summary",
    f"{_FIELD}.prediction_reports": f"{_FIELD}.predictions.reports",
    "inference.measurements": "io.inputs.measurements",
    "io.catalogues": "io.inputs.boxes",
    "io.own_columns": f"{_OLD}.own_columns",
    "io.pandas_hdf": "io.tables.reader",
    "io.results": "io.tables.writer",
    "io.sheet": f"{_OLD}.sheet",
    "io.table": f"{_OLD}.table",
    "models.background": "core.background",
    "models.spectrum": "core.spectrum",
    "spectra": "components.spectra.multipoles",
    "survey.fields": "survey.samples.weights",
    "survey.fitted_out": "survey.spectra.marginalized",
    "survey.footprint": "survey.samples.footprint",
    "survey.harmonics": "core.harmonics",
    "survey.run_file": "survey.spectra.run_file",
    "survey.samples.names": "survey.headings",
    "survey.samples.options": "survey.options.sample",
    "survey.spectra.charges": "survey.samples.weights",
    "survey.spectra.fitted_out": "survey.spectra.marginalized",
}

_TABLES = (
    f"read_table,write_table={_OLD}.numeric Table={_OLD}.table io.tables.reader io.tables.writer"
    " io.tables.origin"
)
_CATALOGUES = f"Catalogue,Column,check_output_name={_OLD}.catalogues read_catalogue=_compat.unused"
_WEIGHTS = "Field=survey.samples.weights:Weighting Charges=survey.samples.weights:WeightedField"
_BLOCKS = "Cells=survey.spectra.marginalized:Blocks"
_HARMONICS = "spherical_harmonics=core.harmonics:real_harmonics"

# Where else the names of an old module are, or of one that has given some away. Each entry is
# MODULE, which is searched, or NAME,NAME=MODULE, or OLD=MODULE:NEW.
NAMES = {
    "catalogues.files": _CATALOGUES,
    "cli.commands": "cli.boxes cli.plotting",
    "cli.paths": "read_run_file=components.runs.run_files",
    "components.calibration": "components.mock_sets",
    "components.field.cosmology": "Universe=components.field.cosmology:Cosmology",
    "components.overlap": "Source=components.overlap:Provenance",
    "components.spectra": "components.spectra.multipoles",
    "components.surrogate.cache": "Fit=components.surrogate.cache:TrainedEmulator",
    "components.surrogate.domain": "Domain=components.surrogate.domain:PriorRegion",
    "components.surrogate.training": "emulator_for=_compat.unused",
    "io.spectrum_columns": "KNOWN=_compat.unused",
    "components.surrogate_training": "Fit=components.surrogate.cache:TrainedEmulator"
    " Domain=components.surrogate.domain:PriorRegion"
    " emulator_for=_compat.unused components.surrogate.training components.surrogate.cache",
    "core.moved": "forwarding,renamed,once_positional,Made=_compat.hooks",
    "core.tables": _TABLES,
    "inference.calibration.belt": "Band=inference.calibration.belt:ConfidenceBelt",
    "inference.calibration.coverage": "inference.calibration.result",
    f"{_FIELD}.conditioning": f"Estimate={_FIELD}.predictions.conditioning:Prediction"
    f" OWN={_FIELD}.model.matrices",
    f"{_FIELD}.cosmology": f"{_FIELD}.cosmology.likelihood",
    f"{_FIELD}.covariance": f"Term={_FIELD}.model.blocks:Block RESPONSES={_FIELD}.model.linear"
    f" {_FIELD}.model.matrices",
    f"{_FIELD}.findings": f"faults,fit_faults,summary=_compat.field"
    f" at_bounds={_FIELD}.checks.fit_faults",
    f"{_FIELD}.likelihood": f"Solution={_FIELD}.solution:FieldSolution {_FIELD}.solution",
    f"{_FIELD}.parameters": "OF_VELOCITIES,OF_DENSITY,OF_SYSTEMATICS=_compat.field"
    f" parameters={_FIELD}.model.covariance",
    f"{_FIELD}.profile": f"Profile={_FIELD}.profile:ProfileLikelihood"
    f" Fit={_FIELD}.maximum:Differentiable",
    f"{_FIELD}.systematics": "FLOW_GROWTH,FLOW_DAMPING,LACKS_ZERO_POINTS=_compat.field",
    f"{_FIELD}.verdict": "MEANINGS,in_numbers,lines,sky_patterns=_compat.field"
    " faults=_compat.field:distance_faults",
    "inference.spectra.cuts": "Selection=inference.spectra.cuts:FittedBins",
    "inference.spectra.fit": "Fit=inference.spectra.fit:SpectraFit",
    "inference.spectra.marginalization": "Solution="
    "inference.spectra.marginalization:LinearSolution",
    "io.catalogues": _CATALOGUES,
    "io.containers": f"Sheet,choose,from_object,read_sheets,read_with_readme={_OLD}.sheet"
    " note_text=io.tables.origin open_hdf5=io.tables.hdf5",
    "io.latex": f"read={_OLD}.sheet:read_latex",
    "io.matrices": f"Matrix={_OLD}.numeric",
    "io.pandas_hdf": f"frames={_OLD}.numeric",
    "io.results": f"write_results={_OLD}.own_columns",
    "io.sheet": "note_text,notes_of=io.tables.origin",
    "io.snana": f"read={_OLD}.sheet:read_snana",
    "io.table": "Limits,noted_number=io.tables.origin",
    "io.tables": _TABLES,
    "io.text": f"from_text={_OLD}.numeric",
    "plots.field": "plots.field.figures",
    "plots.posterior": "plots.table",
    "plots.recorded": "likelihood_classes,theory_blocks=_compat.records",
    "plots.spectra": "plots.spectra.figures",
    "survey.description": "survey.options.sample survey.options.layout core.checks",
    "survey.fields": _WEIGHTS,
    "survey.fitted_out": _BLOCKS,
    "survey.footprint": "survey.samples.footprint survey.samples.selection_checks",
    "survey.mocks.selection": "Selection=survey.mocks.selection:SelectionFunction",
    "survey.points": "survey.reading.reader survey.samples.cleaning",
    "survey.run_file": "survey.spectra.run_file survey.cells.run_file",
    "survey.samples.columns": "UNITS=survey.options.layout",
    "survey.samples.covariances": "Covariance=survey.reading.covariances:DistanceCovariance",
    "survey.samples.options": "INDICATORS,ROLES=survey.options.layout"
    " Reading,Selecting,Calibrating,Planning=_compat.options",
    "survey.samples.radial": "Profile=survey.samples.radial:RadialDensity",
    "survey.samples.reader": "IMPOSSIBLE,NO_DISTANCE,PLACEHOLDER=survey.reading.rows",
    "survey.samples.weights": _WEIGHTS,
    "survey.sky": "MODULI=_compat.indicators",
    "survey.spectra.estimator": _HARMONICS,
    "survey.variations": "Row=survey.variations:Variation",
}

# Each member that a class has lost: the module of `_compat` that has it, and its successor.
MEMBERS = {
    "Conditioned.untraced": ("field", "Conditioned.prior"),
    "FieldCovariance.amplitudes": ("field", "GalaxyDensity.amplitudes"),
    "FieldCovariance.with_data": ("field", "FieldCovariance.with_targets"),
    "Instrument.check_velocities": ("unused", "check_signs"),
    "SampleOptions.random_columns": ("unused", "SampleOptions.random_layout"),
    "Weighting.charges": ("unused", "Weighting.weighted"),
    "Matrix.table": ("tables.numeric", "Matrix.values and Matrix.origin"),
    **{
        f"Distances.{name}": ("indicators", f"Indicator.{name}")
        for name in ("zero_point", "scale", "shift", "motion")
    },
}
