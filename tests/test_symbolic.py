import pytest
import sympy as sp

from senbd import marks
from senbd.steady_state.characteristics import phi_and_slope
from senbd.symbolic import m, omega, phi, same, size_rate, sum_over_marks


def test_same_tells_equal_from_unequal():
    assert same((omega**2 - 1) / (omega + 1), omega - 1) == omega - 1
    for derived, expected in [(omega, omega + 1), (sp.eye(2), sp.diag(1, omega))]:
        with pytest.raises(AssertionError):
            same(derived, expected)


def test_sums_over_marks_match_the_package():
    mean = sum_over_marks(m * size_rate) / sum_over_marks(size_rate)
    assert float(mean.subs(omega, 3)) == pytest.approx(marks.mean(3))


@pytest.mark.parametrize("u", [1e-12 + 3e-12j, 0.3, 2 + 40j])
def test_the_compiled_phi_keeps_its_digits(u):
    x = sp.Symbol("x")
    exact = [complex(f.evalf(40, subs={x: u, omega: 3})) for f in (phi(x), phi(x).diff(x))]
    assert phi_and_slope(complex(u), 3.0) == pytest.approx(exact, rel=1e-14, abs=0)
