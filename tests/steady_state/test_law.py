import math

import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

from senbd import AccuracyWarning, Kernel, Model, stationary

OFF_GRID = [
    Model(0.05, 3, Kernel([0.6, 0.39], [0.1, 10])),
    Model(0.7, 0, Kernel([0.2, 0.3, 0.45], [0.05, 0.5, 5])),
    Model(0.002, 0.3, Kernel([0.1, 0.899], [1, 100])),
]


def plain_log_transform(model, s):
    """ln E[exp(−sz)] by SciPy's explicit solver, with every s in one system."""
    n, tau, omega = model.kernel.n, model.kernel.tau, model.omega

    def flow(_, flat):
        state = flat.reshape(-1, s.size)
        phi = -special.expm1(-(n / tau) @ state[1:])
        phi = special.log1p(omega * phi) / omega if omega else phi
        return np.vstack([phi, phi - state[1:] / tau[:, None]]).ravel()

    start = np.vstack([0 * s, np.tile(s, (n.size, 1))])
    span = (0, 15 * (model.kernel.alpha / (1 - n.sum()) + tau.max()))
    solution = integrate.solve_ivp(
        flow, span, start.ravel(), "DOP853", [span[1]], rtol=1e-11, atol=1e-16
    )
    end = solution.y.reshape(start.shape)
    return -model.nu0 * (end[0] + n @ end[1:] / (1 - n.sum()))


def lyapunov_variance(model):
    g = model.kernel.n / model.kernel.tau
    drift = g[:, None] - np.diag(1 / model.kernel.tau)
    noise = model.mean_intensity * (1 + model.omega) * np.outer(g, g)
    return linalg.solve_continuous_lyapunov(drift, -noise).sum()


def test_reference_values(reference):
    model, row = reference
    law = stationary(model)
    assert law.sf(row["lam"]) == pytest.approx(row["sf"], rel=1e-4, abs=1e-7)
    assert law.cdf(row["lam"]) == pytest.approx(1 - np.array(row["sf"]), rel=1e-4, abs=1e-7)
    assert (law.mean(), law.var()) == pytest.approx((row["mean"], row["var"]))


@pytest.mark.parametrize("model", OFF_GRID[:2])
def test_off_the_grid_against_a_plain_solver_and_another_inversion(model):
    law, z = stationary(model), model.cutoff * np.array([0.5, 3])
    k = np.arange(70)
    s = (9 + 1j * np.pi * k) / z[:, None]
    logs = plain_log_transform(model, s.ravel()).reshape(s.shape)
    np.testing.assert_allclose(law.laplace(s), np.exp(logs - model.nu0 * s), rtol=1e-8)
    weights = np.where(k, (-1.0) ** k, 0.5) * special.erfc((k - 40) / 6) / 2
    plain = math.exp(9) / z * ((-special.expm1(logs) / s).real @ weights)
    assert law.sf(model.nu0 + z) == pytest.approx(plain, rel=1e-4, abs=1e-7)


@pytest.mark.parametrize("model", OFF_GRID)
def test_tails_integrate_to_the_exact_moments(model):
    law = stationary(model)
    log_z = np.arange(-14, 6, 0.2) + math.log(model.cutoff)
    z = np.exp(log_z)
    sf, _ = law.sf(model.nu0 + z, with_error=True)
    mean = integrate.trapezoid(z * sf, log_z) + z[0] * sf[0]
    assert model.nu0 + mean == pytest.approx(model.mean_intensity, rel=2e-4)
    assert integrate.trapezoid(2 * z**2 * sf, log_z) - mean**2 == pytest.approx(law.var(), 2e-4)
    assert law.var() == pytest.approx(lyapunov_variance(model))


@pytest.mark.parametrize("omega", [0, 1, 300])
def test_below_the_first_jump_the_density_has_a_closed_form(omega):
    """Level crossing gives z^(θ−1) exp(cτz) there, with θ = cν0τ."""
    nu0, tau, c = 0.1, 2, math.log1p(omega) / omega if omega else 1
    z = np.array([1e-6, 0.01, 0.05, 0.15, 0.22])
    density = stationary(Model(nu0, omega, Kernel(0.6, tau))).pdf(nu0 + z)
    ratio = density / (z ** (c * nu0 * tau - 1) * np.exp(c * tau * z))
    np.testing.assert_allclose(ratio, ratio[0], rtol=1e-5)


def test_the_limit_is_the_gamma_law():
    model = Model(0.2, 1, Kernel([0.5, 0.5 - 1e-5], [1, 3]))
    limit, x = stats.gamma(1 - model.exponent, scale=model.cutoff), model.cutoff * np.r_[0.1, 1, 4]
    np.testing.assert_allclose(stationary(model).pdf(x), limit.pdf(x), rtol=1e-3)


@pytest.mark.parametrize("nu0", [1e4, 1e6])
def test_a_narrow_law_is_nearly_normal(nu0):
    law = stationary(Model(nu0, 0, Kernel(0.5, 1)))
    cdf, error = law.cdf(law.mean() + law.std() * np.r_[-2, 0, 2], with_error=True)
    np.testing.assert_allclose(cdf, stats.norm.cdf([-2, 0, 2]), atol=0.3 / math.sqrt(nu0))
    assert error.max() < 1e-4


def test_at_and_below_the_background():
    law = stationary(Model(0.2, 1, Kernel(0.9, 1)))
    x = [[-np.inf, 0], [0.2, np.inf]]
    assert law.sf(x).tolist() == [[1, 1], [1, 0]]
    assert law.cdf(x).tolist() == [[0, 0], [0, 1]]
    assert law.pdf(x).tolist() == [[0, 0], [np.inf, 0]]
    assert stationary(Model(3, 0, Kernel(0.9, 1))).pdf(3) == 0
    assert isinstance(law.sf(5), float) and law.sf([]).shape == (0,)
    assert law.laplace(0) == 1


def test_no_excitation_is_a_point_mass():
    law = stationary(Model(2, 1, Kernel(0, 1)))
    assert law.cdf([1.9, 2, 2.1]).tolist() == [0, 1, 1]
    assert (law.mean(), law.var(), law.laplace(1)) == (2, 0, pytest.approx(math.exp(-2)))


@pytest.mark.parametrize(("quantity", "x"), [("sf", 1e4), ("pdf", 1e4), ("pdf", 1.1), ("pdf", 2)])
def test_it_warns_where_it_cannot_be_accurate(quantity, x):
    function = getattr(stationary(Model(0.2, 1, Kernel(0.9, 1))), quantity)
    with pytest.warns(AccuracyWarning, match=quantity):
        value = function(x)
    assert value == 0 if x > 100 else value > 0


def test_it_warns_of_kinks_too_fine_for_the_series():
    law = stationary(Model(0.02, 300, Kernel(0.99, 1)))
    with pytest.warns(AccuracyWarning):
        law.pdf(150)


def test_too_near_the_critical_point_is_refused():
    with pytest.raises(ValueError, match="under the limit"):
        stationary(Model(0.2, 1, Kernel(1 - 1e-12, 1))).sf(5)


def test_bad_arguments_are_named():
    law = stationary(Model(0.2, 1, Kernel(0.9, 1)))
    for call, name in [(lambda: law.sf(np.nan), "x"), (lambda: law.laplace(-1), "s")]:
        with pytest.raises(ValueError, match=f"^{name} must"):
            call()
