"""What past lining and protection came to, for one material or for each of a whole network's."""

from bayespipe.lifetime.work_effects import WorkEffect
from bayespipe.records.values.materials import material_name
from bayespipe.results.fit import Fit
from bayespipe.support.terminal import counted
from bayespipe.support.works import WORKS

POOLED = "All materials together, for those with few breaks"


def past_works(fit: Fit) -> list[str]:
    """Return a finding for each factor, and a sentence for any work that is dated and has none."""
    found: list[tuple[str, WorkEffect]] = [("", work) for work in _works(fit)]
    found += [(f"{material_name(name)}: ", work) for name, own in fit.materials.items() for work in _works(own)]
    for process in sorted(fit.summary.statistical_fits, key=lambda one: one.borrows):
        name = POOLED if process.borrows else material_name(process.materials[0])
        # The pool has the other materials' pipes too, so it would only say again what they show.
        shown = {(work.term, work.kind) for _, work in found if process.borrows and work.informed}
        found += [(f"{name}: ", work) for work in process.works if (work.term, work.kind) not in shown]
    said, pipes = [whose + work.finding for whose, work in found], fit.records.pipes
    for column, term in WORKS.items():
        if column in pipes and pipes[column].count() and not any(work.term == term for _, work in found):
            why = (
                "no pipe has records from both before and after it, and so nothing shows its effect"
                if term in fit.study.free_terms
                else f'"{term}" is not among its study\'s free_terms'
            )
            dated = counted(int(pipes[column].count()), "pipe")
            said.append(f"The inventory dates the {term} of {dated}. The fit makes no use of that: {why}.")
    return said


def _works(fit: Fit) -> list[WorkEffect]:
    return fit.summary.free_terms.works if fit.summary.free_terms else []
