import io
import math

import numpy as np
import pytest

from neuromotor.analysis import fit_personalization, fit_scaling_law

PEOPLE = 25 * 2.0 ** np.arange(9)
GRID_PEOPLE, GRID_SIZES = (values.ravel() for values in np.meshgrid(PEOPLE, [1e5, 1e6, 1e7, 6e7]))
GRID_ERRORS = 4 + 180 / GRID_PEOPLE**0.55 + 900 / GRID_SIZES**0.4


def test_the_fit_recovers_known_parameters():
    law = fit_scaling_law(GRID_PEOPLE, GRID_ERRORS, parameters=GRID_SIZES)
    found = law.floor, law.participants_scale, law.participants_exponent, law.parameters_scale, law.parameters_exponent
    assert found == pytest.approx((4, 180, 0.55, 900, 0.4), rel=1e-3)
    assert law.predict(1e5, 1e9) == pytest.approx(4 + 180 / 1e5**0.55 + 900 / 1e9**0.4, rel=1e-3)
    figure = law.plot()
    figure.savefig(io.BytesIO())
    assert len(figure.axes[0].get_legend().get_texts()) == 4
    with pytest.raises(ValueError, match="`parameters` too"):
        law.predict(100)


def test_noise_moves_the_exponents_little():
    noisy = GRID_ERRORS * np.random.default_rng(0).lognormal(0, 0.02, len(GRID_ERRORS))
    law = fit_scaling_law(GRID_PEOPLE, noisy, parameters=GRID_SIZES)
    assert (law.participants_exponent, law.parameters_exponent) == pytest.approx((0.55, 0.4), abs=0.05)
    assert law.msle == pytest.approx(np.mean(np.log(law.predict(GRID_PEOPLE, GRID_SIZES) / noisy) ** 2))


@pytest.mark.parametrize("unit", [1e-2, 1e3])
def test_the_errors_unit_does_not_matter(unit):
    law = fit_scaling_law(PEOPLE, unit * (7 + 90 / PEOPLE**0.5))
    assert (law.floor / unit, law.participants_exponent) == pytest.approx((7, 0.5), rel=1e-3)


def test_two_sizes_fit_with_a_warning():
    two = GRID_SIZES >= 1e7
    with pytest.warns(UserWarning, match="Two model sizes"):
        law = fit_scaling_law(GRID_PEOPLE[two], GRID_ERRORS[two], parameters=GRID_SIZES[two])
    assert law.predict(GRID_PEOPLE[two], GRID_SIZES[two]) == pytest.approx(GRID_ERRORS[two], rel=1e-3)


def test_personal_data_is_worth_its_known_number_of_participants():
    # Five minutes do what three times the participants would; twenty beat any number of them.
    errors = [5 + 90 / PEOPLE**0.5, 5 + 90 / (3 * PEOPLE) ** 0.5, 1 + 10 / PEOPLE**0.5]
    fit = fit_personalization(np.tile(PEOPLE, 3), np.repeat([0, 5, 20], 9), np.concatenate(errors))
    assert fit.extra_participants(100, 5) == pytest.approx(200, rel=1e-3)
    assert fit.extra_participants(100, 20) == math.inf
    extra = [row["extra_participants"] for row in fit.measured]
    assert extra[:7] == pytest.approx(2 * PEOPLE[:7], rel=0.05)
    assert extra[7:] == [None] * 11
    fit.plot().savefig(io.BytesIO())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit_scaling_law([1], [0.5]), "3 different numbers"),
        (lambda: fit_scaling_law([1, 1, 2, 2], [4, 4, 3, 3]), "3 different numbers"),
        (lambda: fit_scaling_law(PEOPLE, PEOPLE), "does not fall"),
        (lambda: fit_scaling_law(PEOPLE, np.ones(9)), "does not fall"),
        (lambda: fit_scaling_law(PEOPLE, [9, 1, 1, 1, 1, 1, 1, 1, 1]), "one step"),
        (lambda: fit_scaling_law(PEOPLE, [5, 9, 2, 8, 2, 7, 1, 6, 2]), "explains"),
        (lambda: fit_scaling_law(PEOPLE, np.arange(9)), "above 0"),
        (lambda: fit_scaling_law(PEOPLE, [1, 2]), "one value for each"),
        (lambda: fit_scaling_law(PEOPLE, 1 / PEOPLE, parameters=np.ones(9)), "same size"),
        (lambda: fit_scaling_law(PEOPLE, 1 / PEOPLE, parameters=PEOPLE * 1e3), "grow together"),
        (lambda: fit_personalization(PEOPLE, np.ones(9), 1 / PEOPLE), "0 minutes"),
        (lambda: fit_personalization(PEOPLE, [0] * 8 + [5], 1 / PEOPLE), "At 5 minutes"),
    ],
)
def test_data_that_cannot_be_fitted_gets_a_message(call, message):
    with pytest.raises(ValueError, match=message):
        call()
