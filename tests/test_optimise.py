import numpy as np
import pytest
from scipy import optimize, sparse

import carbonsim as cs
from carbonsim.optimise import Choice, Limit, Problem, ReferenceModel


def cover_problem(tonnes, seed=0, scenarios=600):
    rng = np.random.default_rng(seed)
    price = 80 * np.exp(0.4 * rng.standard_normal(scenarios) - 0.08)
    need = tonnes * np.exp(0.2 * rng.standard_normal(scenarios))
    choices = [
        Choice("future", price - 81, upper=2 * tonnes),
        Choice("call", np.maximum(price - 90, 0) - 10),
        Choice("put", np.maximum(70 - price, 0) - 8),
    ]
    limits = [
        Limit("need", {"future": 1, "call": 1}, 1.3 * tonnes),
        Limit("covered puts", {"put": 1, "future": -1}, 0),
    ]
    return Problem(5000 * tonnes - need * price, choices, limits)


def textbook_score(problem, risk_aversion, alpha):
    """The unscaled programme in HiGHS, over amounts, the threshold and each scenario's excess."""
    scenarios = len(problem.base)
    cost = np.r_[
        -(1 - risk_aversion) * problem.gains.mean(axis=0),
        risk_aversion,
        np.full(scenarios, risk_aversion / (alpha * scenarios)),
    ]
    rows = sparse.bmat(
        [
            [-problem.gains, -np.ones((scenarios, 1)), -sparse.eye(scenarios)],
            [problem.limit_weights, None, None],
        ]
    )
    bounds = [
        *zip(problem.lower, problem.upper, strict=True),
        (None, None),
        *[(0, None)] * scenarios,
    ]
    found = optimize.linprog(cost, rows, np.r_[problem.base, problem.limit_values], bounds=bounds)
    assert found.success
    return (1 - risk_aversion) * problem.base.mean() - found.fun


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("risk_aversion", [0, 0.03, 0.4, 1])
def test_the_optimum_is_that_of_a_second_solver(seed, risk_aversion):
    problem = cover_problem(1.0, seed)
    ours = ReferenceModel(problem, alpha=0.1).solve(risk_aversion)
    assert ours.score == pytest.approx(textbook_score(problem, risk_aversion, 0.1), abs=1e-4)


def test_ten_kilotonnes_and_a_hundred_megatonnes_solve_alike():
    small, large = (ReferenceModel(cover_problem(tonnes)).solve(0.5) for tonnes in (1e4, 1e8))
    assert large.score == pytest.approx(1e4 * small.score, rel=1e-9)
    assert {k: v / 1e4 for k, v in large.amounts.items()} == pytest.approx(small.amounts, abs=0.01)


def test_a_users_constraint_is_in_tonnes():
    model = ReferenceModel(cover_problem(1e4))
    model.constraints.append(model.amounts[0] == 1234)
    assert model.solve(0.5).amounts["future"] == pytest.approx(1234)


@pytest.mark.parametrize(
    ("choice", "limits", "status"),
    [
        (Choice("free lunch", np.linspace(1, 2, 50)), [], "unbounded"),
        (
            Choice("x", np.linspace(-1, 1, 50), upper=1),
            [Limit("too much", {"x": -1}, -2)],
            "infeasible",
        ),
    ],
)
def test_a_failed_solve_never_becomes_a_number(choice, limits, status):
    with pytest.raises(cs.SolveError, match=status):
        ReferenceModel(Problem(np.linspace(0, 9, 50), [choice], limits)).solve(0.5)


def test_a_barred_choice_with_next_to_no_gain_does_not_hide_a_limit():
    choices = [Choice("x", 1.0, upper=100), Choice("barred", 1e-18, upper=0)]
    problem = Problem(np.linspace(0, 9, 50), choices, [Limit("cap", {"x": 1, "barred": 1}, 10)])
    assert ReferenceModel(problem).solve(0.5).amounts["x"] == pytest.approx(10)


def test_an_answer_that_breaks_a_limit_is_refused():
    model = ReferenceModel(cover_problem(1e4))
    model.constraints[-1] = model.amounts[0] == 2e4  # In place of the limits.
    with pytest.raises(cs.SolveError, match="breaks the limit 'need'"):
        model.solve(0.5)
