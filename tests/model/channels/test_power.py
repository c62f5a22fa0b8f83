import numpy as np
import pytest

from beamforge.model.channels import normalise
from beamforge.model.errors import InputError


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_strong_users_are_capped_and_the_mean_power_is_one(scale):
    phases = np.exp(1j * np.arange(24)).reshape(1, 3, 8)
    result = normalise(phases * scale * 10 ** (np.array([[4], [0], [30]]) / 20))
    powers = 10 ** np.array([[0.4], [0], [0.6]])
    np.testing.assert_allclose(result, phases * np.sqrt(powers / powers.mean()))


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_an_unusable_user_is_refused(value):
    with pytest.raises(InputError, match="not finite"):
        normalise(np.array([[[1, 1], [value, value]]]))
