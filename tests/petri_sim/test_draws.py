"""The kernel's inverse CDFs against scipy's, and its uniform numbers against chance."""

import numpy as np
import pytest
from scipy import stats

import petri_sim as ps


def evaluate(expression, **colours):
    net = ps.Net(list(colours))
    net.transition("t", net.place("in"), delay=expression)
    run = ps.Simulation(net, record=True)
    run.put("in", colours)
    return run.run().trace().delay


@pytest.mark.parametrize(
    ("ours", "theirs", "tolerance"),
    [
        (ps.Uniform(2, 5), stats.uniform(2, 3), 1e-12),
        (ps.Triangular(3, 8, 5), stats.triang(0.4, 3, 5), 1e-12),
        (ps.Exponential(4), stats.expon(scale=4), 1e-12),
        (ps.Weibull(1.7, 3), stats.weibull_min(1.7, scale=3), 1e-12),
        (ps.Normal(50, 4), stats.norm(50, 4), 1e-8),
        (ps.Lognormal(np.exp(0.5), (np.e * (np.e - 1)) ** 0.5), stats.lognorm(1), 1e-8),
        (ps.Gamma(8, 2), stats.gamma(16, scale=0.5), 1e-5),
        (ps.Gamma(1, 2), stats.gamma(0.25, scale=4), 1e-3),
        (ps.Empirical([1, 2, 6]), stats.rv_histogram(([1, 1], [1, 2, 6]), density=False), 1e-12),
    ],
)
def test_quantiles(ours, theirs, tolerance):
    u = np.r_[1e-7, 1e-4, np.linspace(0.005, 0.995, 199), 1 - 1e-4, 1 - 1e-7]
    assert evaluate(ps.quantile(ours, ps.colour("u")), u=u) == pytest.approx(
        theirs.ppf(u), rel=tolerance
    )


def test_keyed_numbers_are_uniform_and_unrelated():
    order, step = np.divmod(np.arange(40_000), 200)
    one = evaluate(ps.draw("one", ["order", "step"]), order=order, step=step)
    two = evaluate(ps.draw("two", ["order", "step"]), order=order, step=step)
    assert stats.kstest(one, "uniform").pvalue > 1e-4
    for other in (two, np.roll(one, 1), np.roll(one, 200), one.reshape(200, 200).T.ravel()):
        assert abs(np.corrcoef(one, other)[0, 1]) < 4.5 * np.sqrt(2 / len(one))


@pytest.mark.parametrize(
    "make",
    [
        lambda: ps.Exponential(0),
        lambda: ps.Triangular(3, 5, 8),
        lambda: ps.Empirical([2, 1]),
        lambda: ps.Normal(float("inf"), 1),
    ],
)
def test_impossible_parameters_are_refused(make):
    with pytest.raises(ps.NetError, match="impossible"):
        make()
