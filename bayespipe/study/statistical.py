"""The study of a fit that has no physics."""

from typing import Any, Self

from bayespipe.study.schema import Study


class StatisticalStudy(Study):
    """It has no limit state, corrosion or eras. Only its unit length, terms and the variables of the records count."""

    @classmethod
    def of(cls, **settings: Any) -> Self:
        """Return one with these of a study's keys, which are taken as they are."""
        return cls.model_construct(**{"variables": {}} | settings)

    @property
    def physical_variables(self) -> list[str]:
        return []


def takes_sizes_from_records(study: Study) -> bool:
    """Whether each pipe has its own diameter. Otherwise the study describes one pipe, which stands for all."""
    return bool(study.eras) or isinstance(study, StatisticalStudy)
