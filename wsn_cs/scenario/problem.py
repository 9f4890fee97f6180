"""The `problem` section: what is to be recovered, and who holds which rows."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from wsn_cs.readers.signals.time_formats import check_format
from wsn_cs.scenario.fields import (
    Auto,
    Count,
    Duration,
    NodeName,
    NonNegative,
    Number,
    Probability,
    Section,
    Whole,
)

EnsembleName = Literal[
    "gaussian",
    "bernoulli",
    "sparse_binary",
    "subsampled_dct",
    "subsampled_hadamard",
    "subsampled_identity",
]
Share = Whole | list[Whole] | Literal["even"]
DEFAULT_PERSISTENCE, DEFAULT_MOVES = 0.99, 0.2


class _Problem(Section):
    partition: Literal["even"] | list[Whole] | dict[NodeName, Share] = "even"
    """Rows per node: a count for each in node order, or by id a count or row numbers from 0.

    Nodes whose share is `even` divide the rest. A node that is not named has no rows, and relays.
    """
    precondition: Auto | bool = "auto"
    """Even out the matrix and remove a large offset, where needed. auto: if the step is auto."""
    sparse: Auto | bool = "auto"
    """Nodes store only the entries that are not zero. auto: if the matrix comes as a sparse one."""


class _Generated(_Problem):
    m: Count
    """Number of measurements."""
    noise: NonNegative = 0.0
    """σ: each measurement gets noise of variance σ²/m, for a signal of norm 1."""
    ensemble: EnsembleName = "gaussian"
    """How the matrix is drawn."""
    ones_per_column: Count = 8
    """In a `sparse_binary` matrix, but at most a quarter of m."""
    seeded_rows: bool = False
    """Nodes regenerate rows from the seed: none is stored, and a data pair is two numbers."""


class SyntheticProblem(_Generated):
    """The paper's recipe: a random sparse vector of norm 1."""

    kind: Literal["synthetic"]
    n: Count
    """Length of the signal."""
    k: Count
    """Number of non-zero entries."""
    epochs: Count | None = None
    """How many times the signal is measured, as it changes. Default: once."""
    persistence: Probability | None = None
    """The share of itself that an entry keeps from one epoch to the next. Default: 0.99."""
    moves: NonNegative | None = None
    """How many entries move to another place in an epoch, on average. Default: 0.2."""

    @model_validator(mode="after")
    def _sparse(self) -> Self:
        if self.k > self.n:
            raise ValueError(f"k ({self.k}) cannot exceed n ({self.n}); lower k")
        return self


class FilesProblem(_Problem):
    """Your own matrix and measurements. Write `file.mat:NAME` to pick a variable or a sheet."""

    kind: Literal["files"]
    matrix: str
    """An m × n matrix, or a stack of m patterns, in .npy, .npz, .mat, a workbook or a table."""
    measurements: str
    """The m measurements, or a table of them with a row for each epoch."""
    epochs: Count | Literal["all"] | None = None
    """How many rows of such a table to use. Default: all."""
    truth: str | None = None
    """The n true values, if known: a vector or a picture, or one of those for each epoch."""
    shape: list[Count] | None = None
    """[rows, columns] of a picture, taken row by row, or [n]. Default: as the patterns or truth."""
    scale: Literal["auto", "none"] = "auto"
    """auto solves at unit scale and drops rows of zeros; results are in your units."""
    equalize_rows: Auto | bool = "auto"
    """Give all rows one norm. auto does so for uneven rows when scale and step are auto."""
    complex: bool = False
    """Seek a complex signal. Otherwise it is real, even if the data are complex."""
    basis: str = "identity"
    """The basis in which the signal is sparse, written as for `kind: signal`."""

    @field_validator("shape", mode="before")
    @classmethod
    def _one_or_two_sides(cls, shape: Any) -> Any:
        if not isinstance(shape, list | tuple) or len(shape) not in (1, 2):
            raise ValueError("should be [rows, columns] for a picture, as in [33, 33], or else [n]")
        return shape


class SignalProblem(_Generated):
    """A real signal, sensed by a random matrix and recovered in a basis."""

    kind: Literal["signal"]
    file: str | None = None
    """A table, a workbook, an array file, an image or a folder of images that holds the signal."""
    sample: Literal["ecg", "camera", "ascent", "aero"] | None = None
    """One of PyWavelets' signals, in place of `file`: an ECG, or a 512 × 512 photograph."""
    column: Count | str | None = None
    """A column's name, or its position counted from 1."""
    where: dict[int | str, int | float | str] = Field(default_factory=dict)
    """Keep only the rows where these columns have these values."""
    start: Whole = 0
    """Samples to skip."""
    n: Count | None = None
    """Samples to use. Default: all."""
    epochs: Count | Literal["all"] | None = None
    """So many successive windows of n samples, or pictures of a stack. Default: one."""
    missing: Literal["error", "skip", "interpolate"] = "error"
    """What to do with empty fields, and with pixels that have no data."""
    fill_values: list[Annotated[Number | str, Field(union_mode="left_to_right")]] = Field(
        default_factory=list
    )
    """Numbers or words that mark a missing value, such as -999."""
    header_line: Count | None = None
    """The line that names a log's columns, if it is not found by itself."""
    time: Count | str | list[Count | str] | None = None
    """The column of times, or several such as [date, clock]. Default: those that are found."""
    time_format: str | None = None
    """How times are written, as in '%d/%m/%Y %H:%M', or excel, unix, count, a unit, or none."""
    resample: bool = False
    """Sort the rows by time, average those of one time, and interpolate at an even interval."""
    interval: Annotated[Duration, Field(ge=1e-12)] | None = None
    """The time between resampled values. Default: the usual one between rows."""
    field: bool = False
    """Read the whole table as a 2-D field. Images and 2-D arrays need no such key."""
    shrink: Count = 1
    """Average squares of this many pixels a side, to make an image or a field smaller."""
    basis: str = "dct"
    """identity, dct, wavelet (db4), an orthogonal wavelet by its PyWavelets name, or a file.

    `db4:3` limits a wavelet to three levels. A file holds an n × n matrix of orthogonal columns.
    """

    @field_validator("time_format")
    @classmethod
    def _known_format(cls, form: str | None) -> str | None:
        return None if form is None else check_format(form)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.interval and not self.resample:
            raise ValueError("`interval` is for resampling; add `resample: true`, or remove it")
        if self.resample and self.time_format == "none":
            raise ValueError("`resample` needs times; remove it, or `time_format: none`")
        if (self.file is None) == (self.sample is None):
            raise ValueError("give either `file` or a `sample`, such as `sample: ecg`")
        if self.sample and (self.column is not None or self.where):
            raise ValueError("`column` and `where` go with `file`; remove them")
        if self.seeded_rows and not can_seed_rows(self):
            raise ValueError("a node cannot draw rows in a basis from a file; remove `seeded_rows`")
        return self


ProblemSpec = Annotated[
    SyntheticProblem | FilesProblem | SignalProblem, Field(discriminator="kind")
]


def names_a_file(basis: str) -> bool:
    return re.search(r"\.[A-Za-z]|[/\\]", basis) is not None


def can_seed_rows(spec: ProblemSpec) -> bool:
    """A node has no room for a basis from a file."""
    if isinstance(spec, SignalProblem):
        return not names_a_file(spec.basis)
    return isinstance(spec, SyntheticProblem)


def epoch_count(spec: ProblemSpec) -> int:
    """For a scenario that has been laid out, in which `all` has become a number."""
    return spec.epochs if isinstance(spec.epochs, int) else 1


def known_sparsity(spec: ProblemSpec) -> int | None:
    return spec.k if isinstance(spec, SyntheticProblem) else None
