"""What changed since the fit before, in plain words."""

from bayespipe.records.values.materials import material_name
from bayespipe.report.numbers import breaks, day, percent, signed
from bayespipe.results.summary import CAUSES, Changes
from bayespipe.support.terminal import counted

NAMED_MATERIALS, NAMED_PIPES = 2, 3


def describe_changes(changes: Changes) -> list[str]:
    """Return why the forecast moved, what came into the records, and how the last forecast did."""
    said = _why(changes)
    said.append(
        f"The records gained {counted(changes.breaks_added, 'break')} and lost {changes.breaks_removed:,}."
        + (
            f" In service, {counted(changes.pipes_added, 'pipe')} came and {changes.pipes_removed:,} went."
            if changes.pipes_added or changes.pipes_removed
            else ""
        )
    )
    if changes.readings_added:
        moves = "; ".join(f"{name}, {old:,} to {new:,}" for name, (old, new) in changes.sampled_ranks.items())
        ranks = f" The pipes that they are of moved in rank, by breaks for their length: {moves}." if moves else ""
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


def _why(changes: Changes) -> list[str]:
    if not changes.causes:
        return []
    whole = changes.whole
    parts = sorted(((getattr(whole, key), words) for key, words in CAUSES.items()), key=lambda pair: -abs(pair[0]))
    causes = ", ".join(f"{signed(part)} from {words}" for part, words in parts if signed(part) != "0")
    said = [
        f"The forecast went from {breaks(whole.before)} to {breaks(whole.now)} breaks{f': {causes}' * bool(causes)}."
    ]
    if len(changes.causes) > 1:
        named = [f"{material_name(one.material)}, {signed(one.now - one.before)}" for one in changes.causes]
        said.append(f"The materials that moved most: {'; '.join(named[:NAMED_MATERIALS])}.")
    if abs(whole.now - whole.before) < changes.by_chance:
        said.append(
            f"A refit to the same records could move it as much by chance, up to about {breaks(changes.by_chance)}."
        )
    if changes.moved:
        named = [f"{one.pipe_id} ({one.reason[0].lower()}{one.reason[1:]})" for one in changes.moved[:NAMED_PIPES]]
        said.append(f"The pipes that moved most: {', '.join(named)}.")
    return said
