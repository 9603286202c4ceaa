"""The report on model risk."""

from collections.abc import Sequence
from dataclasses import replace

from carbonsim.report.assumptions import model_section
from carbonsim.report.document import Document
from carbonsim.report.finding import how_to_read
from carbonsim.report.regret import Regrets
from carbonsim.report.regret_sections import regret_finding, regret_sections
from carbonsim.simulation.case import Case
from carbonsim.simulation.results_document import case_sections, subtitle_of
from carbonsim.studies.rival_models import MODEL, OWN

_REGRET = (
    "Regret is how far a strategy's score falls behind the best under the same price model, while "
    "every strategy goes on believing what it did."
)
_LIMIT = (
    "The intervals allow for the luck of the simulation only. A model that is not listed could "
    "give a worse regret."
)


def document_of(cases: Sequence[Case], fields: Sequence[Regrets], notes: list[str]) -> Document:
    rankings = [field.own for field in fields]
    own = [
        replace(case, parameters={k: v for k, v in case.parameters.items() if k != MODEL})
        for case in cases
        if case.parameters[MODEL] == OWN
    ]
    titles = {ranking.title for ranking in rankings}
    as_set = [
        replace(
            section,
            chapter=f"{section.chapter}, {OWN}" if section.chapter in titles else section.chapter,
            detail=True,
        )
        for section in case_sections(own, rankings)
    ]
    models = {}
    for case in cases:
        models.setdefault(case.parameters[MODEL], getattr(case, "settings", {}))
    return Document(
        "Hedging strategies under model risk",
        [*map(regret_finding, fields), f"{_REGRET} {how_to_read(rankings)} {_LIMIT}"],
        [
            *(each for field in fields for each in regret_sections(field)),
            model_section(models),
            *as_set,
        ],
        notes,
        subtitle_of(cases, rankings),
    )
