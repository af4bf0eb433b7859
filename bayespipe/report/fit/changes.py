"""What changed since the fit before, in plain words."""

from bayespipe.report.numbers import breaks, day, percent
from bayespipe.results.summary import Changes
from bayespipe.support.terminal import counted


def describe_changes(changes: Changes) -> list[str]:
    said = [
        f"The records gained {counted(changes.breaks_added, 'break')} and lost {changes.breaks_removed:,}."
        + (
            f" In service, {counted(changes.pipes_added, 'pipe')} came and {changes.pipes_removed:,} went."
            if changes.pipes_added or changes.pipes_removed
            else ""
        )
    ]
    if changes.readings_added:
        moves = "; ".join(f"{name}, {old:,} to {new:,}" for name, (old, new) in changes.sampled_ranks.items())
        ranks = f" The pipes that they are of moved in rank: {moves}." if moves else ""
        said.append(
            f"They also gained {counted(changes.readings_added, 'reading')}, of pits or of other things.{ranks}"
        )
    if check := changes.forecast_check:
        predicted = check.predicted
        place = "below" if check.observed < predicted.low else "above" if check.observed > predicted.high else "inside"
        said.append(
            f"From {day(check.start)} to {day(check.end, before=True)}, the last forecast expected "
            f"{breaks(predicted.breaks)} breaks (90% interval {predicted.low:,} to {predicted.high:,}). There were "
            f"{check.observed:,}, which is {place} that interval."
        )
        if check.captured is not None:
            said.append(f"Of those, {percent(check.captured)} fell on the tenth of the length that it ranked riskiest.")
    else:
        said.append("The records reach no further in time, so the last forecast cannot be checked yet.")
    if changes.riskiest_kept is not None:
        said.append(f"Of today's riskiest tenth, {percent(changes.riskiest_kept)} was in it before.")
    return said
