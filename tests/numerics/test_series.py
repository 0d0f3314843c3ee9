import numpy as np
import pytest

from sojourn.numerics.series import compose, multiply, polynomial_values, renewal_sequence

STEPS = np.arange(1.0, 9001.0)


@pytest.mark.parametrize(
    "terms", [STEPS**-9, np.exp(-np.sqrt(STEPS)), np.exp(-0.05 * STEPS), STEPS**-2 * (STEPS % 2)]
)
def test_a_long_product_matches_direct_sums_term_by_term(terms):
    np.testing.assert_allclose(
        multiply(terms, terms, 9000, 100), np.convolve(terms, terms)[100:9000], rtol=1e-10
    )


def test_a_renewal_sequence_satisfies_its_recursion():
    kernel = np.append(0.0, 0.7 * np.append(STEPS, STEPS + 9000) ** -7)
    visits = renewal_sequence(kernel, 18_000)
    assert visits[0] == 1
    np.testing.assert_allclose(visits[1:], np.convolve(kernel, visits)[1:18_000], rtol=1e-10)


def test_composition_against_numpys_polynomials():
    outer, inner = 0.9 ** np.arange(70.0), np.array([0.0, 0.25, 0.0, 0.75])
    truth = np.polynomial.Polynomial(outer)(np.polynomial.Polynomial(inner)).coef
    np.testing.assert_allclose(compose(outer, inner, 100), truth[:100], rtol=1e-12)


@pytest.mark.parametrize("size", [0, 1, 50, 1000])
def test_polynomial_values_against_horners_rule(size):
    terms, points = np.random.default_rng(0).random(size), 0.99 * np.exp(1j * np.arange(7.0))
    np.testing.assert_allclose(polynomial_values(terms, points), np.polyval(terms[::-1], points), rtol=1e-11)
