"""What `assess` is given: a fit or a study, any new readings, and which pipes to assess."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Self

import pandas as pd

from bayespipe.calibration.reduction.subjects import named
from bayespipe.errors import InputError
from bayespipe.records.account import Account
from bayespipe.records.clean import Records
from bayespipe.records.columns.pipe_ids import spelled_as, tidy_ids
from bayespipe.records.kinds.samples import with_samples
from bayespipe.records.kinds.sites import with_sites
from bayespipe.records.merging.merge import carried_over
from bayespipe.records.options import ReadOptions, Source
from bayespipe.records.read import checked_options
from bayespipe.records.values.materials import ALL, material_of
from bayespipe.results.fit import Fit
from bayespipe.results.folder import load_fit
from bayespipe.study.files import load_study
from bayespipe.study.schema import Study
from bayespipe.support.terminal import counted, quoted
from bayespipe.workflows.fit.request import with_reading
from bayespipe.workflows.fit.rivals import covariates_of


@dataclass(frozen=True)
class Inputs:
    """The `records` are the fit's, with the new samples among them and an account of those alone."""

    fit: Fit | None
    study: Study
    records: Records
    sites: pd.DataFrame
    newly_read: list[str]
    """The ids of the pipes that the new files have a sample of."""

    @classmethod
    def read(
        cls,
        source: str | PathLike[str] | Fit | Study,
        sites: "Source | None",
        inspections: "Source | None",
        measurements: "Source | None",
        options: ReadOptions,
    ) -> Self:
        """A `source` that is a folder is a fit. Any other is a study."""
        if not isinstance(source, Fit | Study):
            source = load_fit(source) if Path(source).is_dir() else load_study(source)
        if isinstance(source, Fit):
            fit, study, before = source, source.study, source.records
            options = carried_over(before, ReadOptions(**fit.summary.settings.options), options)
        else:
            fit, (study, options) = None, with_reading(source, options)  # type: ignore[assignment]
            before = Records("samples", material_of(study.material), Account())
        options = checked_options(replace(options, covariates=covariates_of(study if fit else None, {})))
        # With no id, an earlier reading could not be told from a new one.
        before = replace(before, inspections=named(before.inspections))
        records, sampled = (
            replace(before, account=Account(length_unit=before.account.length_unit)),
            material_of(study.material),
        )
        records = with_samples(records, options, inspections, measurements, before, sampled=sampled)
        records, described = replace(records, inspections=named(records.inspections)), pd.DataFrame({"pipe_id": []})
        if sites is not None:
            records, described = with_sites(records, options, sites, sampled)
        ids, earlier = records.account.sampled_ids, set(before.inspections.get("pipe_id", []))
        unnamed = [name for name in records.inspections.get("pipe_id", []) if name not in earlier] if "" in ids else []
        return cls(fit, study, records, described, list(dict.fromkeys([*filter(None, ids), *unnamed])))

    def chosen(self, pipes: Sequence[str]) -> pd.Series:
        """Return the material of each pipe to assess, by its id.

        They are the named ones and the sites, or else those with new samples, or else all that were inspected.
        """
        records, listed = self.records, self.records.pipes
        tables = [table for table in (listed, records.inspections, self.sites) if len(table)]
        known = pd.concat([table.filter(["pipe_id", "material"]) for table in tables] or [self.sites])
        known = known.drop_duplicates("pipe_id").set_index("pipe_id")
        gone = set(listed.loc[listed["retired"].notna() & ~_in_service(records), "pipe_id"]) if len(listed) else set()
        asked = tidy_ids(pd.Series([str(one).strip() for one in pipes], dtype="str"))
        found = spelled_as(known.index.to_series().astype("str"), asked)
        if len(absent := asked[found.isna() | found.isin(gone)]):
            raise InputError(
                f"--pipe: {quoted(absent)} is no {'' if records.material == ALL else records.material + ' '}pipe in "
                "service that this fit lists, and has no reading. Describe it in a file, with --sites."
            )
        ids = [*found, *self.sites["pipe_id"]] or [name for name in self.newly_read if name in known.index]
        ids = [name for name in dict.fromkeys(ids or records.inspections.get("pipe_id", [])) if name not in gone]
        if not ids:
            raise InputError("No pipe in service has been inspected. Give --pipe, --sites or --inspections.")
        materials = known["material"] if records.material == ALL else pd.Series(records.material, known.index)
        return materials[ids]

    @property
    def notes(self) -> list[str]:
        """How the new files were read."""
        account, said = self.records.account, []
        for file, dropped in account.dropped.items():
            columns = ", ".join(f'{role} = "{name}"' for role, name in account.columns[file].items())
            said.append(f"{account.files[file]}: {counted(account.rows_read[file], 'row')}, with {columns}.")
            left_out = account.in_row_order().loc[lambda rows, file=file: rows["file"] == file]
            for reason in dropped:
                rows = left_out.loc[left_out["reason"] == reason, "row"].astype("str").tolist()
                more = f" and {len(rows) - 10:,} more" if len(rows) > 10 else ""
                said.append(f"Left out of it ({reason}): row{'s' * (len(rows) > 1)} {', '.join(rows[:10])}{more}.")
        return [*said, *account.assumed] if said else []


def _in_service(records: Records) -> pd.Series:
    assert records.window is not None
    return ~(records.pipes["retired"] <= records.window.end)
