"""Groups the scenarios of one review into the states at which it is solved."""

import numpy as np
from numpy.typing import NDArray

from carbonsim._arrays import Array
from carbonsim.strategies.cover.flows import from_centre
from carbonsim.strategies.cover.record import Record

_SCENARIOS_A_NODE, _FEWEST_SCENARIOS = 3000, 1000
_MOST_NODES, _MOST_LEVELS = 12, 3
# Where expected emissions vary by more than this share, a busy firm and an idle one need plans of
# their own, and not just one plan in two sizes.
_VARIED = 0.4


def node_grid(record: Record, day: int) -> list[list[NDArray[np.intp]]]:
    """Rows of scenarios, by rising expected emissions and then by rising price."""
    mark = record.marks[day]
    nodes = min(max(record.scenarios // _SCENARIOS_A_NODE, 1), _MOST_NODES)
    to_come = (record.marks[record.days[-1]].emitted - mark.emitted)[:, None]
    expected = (to_come - from_centre(to_come, mark.state))[:, 0]
    varied = expected.std() > _VARIED * to_come.mean()
    levels = _groups(expected, min(nodes, _MOST_LEVELS) if varied else 1)
    return [
        [level[rows] for rows in _groups(record.price(day)[level], nodes // len(levels))]
        for level in levels
    ]


def _groups(values: Array, count: int) -> list[NDArray[np.intp]]:
    """Smaller towards both ends, where values lie further apart. Equal ones are never parted."""
    ordered, edges, taken = np.sort(values), [], 0
    for share in np.sin(np.pi / 2 * np.arange(1, count) / count) ** 2:
        below = int(np.searchsorted(ordered, ordered[int(share * values.size)], "right"))
        if min(below - taken, values.size - below) >= _FEWEST_SCENARIOS:
            edges.append(ordered[taken := below])
    groups = np.searchsorted(edges, values, "right")
    return [np.flatnonzero(groups == group) for group in range(len(edges) + 1)]
