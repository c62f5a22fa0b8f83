import numpy as np
import pytest

from beamforge.analysis import beam_figure
from beamforge.model.beamspace import from_beamspace

ROW_THREE = np.arange(16) == 3


@pytest.mark.parametrize("kept", [[3], ROW_THREE, np.outer(ROW_THREE, [True, True])])
def test_energy_is_shown_on_its_beam_with_what_is_kept(monkeypatch, kept):
    figures = []
    monkeypatch.setattr(beam_figure, "save_figure", lambda figure, path: figures.append(figure))
    beams = np.zeros((2, 2, 16))
    beams[:, 0, 3], beams[0, 1, 3], beams[1, 1, 9] = 1e-6, 1, 2
    beam_figure.draw_beams(from_beamspace(beams), "unused.png", kept=kept)
    panel = figures[0].axes[0]
    assert panel.images[0].get_array().argmax(axis=1).tolist() == [3, 9]
    assert panel.get_title() == "Kept: 60% of a user's energy, 20% at worst"
