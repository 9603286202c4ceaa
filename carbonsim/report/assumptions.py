"""An experiment's settings as tables."""

from collections.abc import Mapping
from typing import Any

from carbonsim.report.document import Section


def assumption_sections(settings: Mapping[str, Any], swept: Mapping[str, Any]) -> list[Section]:
    return []


def model_section(models: Mapping[str, Mapping[str, Any]]) -> Section:
    return Section("The price models", ", ".join(models))
