"""The `check` command: read records without fitting them."""

from os import PathLike

from bayespipe.records.clean import Records
from bayespipe.records.options import ReadOptions, Source, Sources
from bayespipe.records.read import read_records


def check(
    *,
    pipes: "Source | None" = None,
    breaks: "Source | None" = None,
    lifetimes: "Source | None" = None,
    inspections: "Source | None" = None,
    measurements: "Source | None" = None,
    yearly: "Source | None" = None,
    hydraulics: str | PathLike[str] | None = None,
    options: ReadOptions | None = None,
) -> Records:
    """Read and clean records, without fitting them.

    Parameters
    ----------
    pipes
        The inventory, with a row for each pipe: a path or a DataFrame.
    breaks
        The break log, with a row for each break. It may come without an inventory.
    lifetimes
        A lifetime table, in place of both of those.
    inspections
        Measured pit depths or losses of cover. They go with any of those, or stand alone.
    measurements
        Measured strengths, pressures or other variables. Likewise.
    yearly
        Covariates of the calendar years, such as a freezing index.
    hydraulics
        An EPANET input file, which gives each pipe its pressure. It needs the extra "epanet".
    options
        What the files leave open, such as the material or a column's unit.

    Returns
    -------
    Records
        The clean tables in mm, m and MPa, with an account of every row that was left out.

    Raises
    ------
    InputError
        If a file, the study or an argument cannot be used. The message names the cause and the way out.

    Examples
    --------
    >>> import bayespipe, pandas as pd
    >>> pipes = pd.DataFrame({"Pipe ID": ["A", "B"], "Year laid": [1950, 1962], "Size (in)": 6, "Length (ft)": 500})
    >>> breaks = pd.DataFrame({"Pipe ID": ["A", "A", "B"], "Date": ["2019-02-01", "2020-01-15", "2021-12-30"]})
    >>> summary = bayespipe.check(pipes=pipes, breaks=breaks).summary
    >>> summary["pipes_used"], summary["breaks_used"], summary["length_km"]
    (2, 3, 0.3048)
    """
    sources = Sources(pipes, breaks, lifetimes, inspections, measurements, yearly, hydraulics)
    return read_records(sources, options or ReadOptions())
