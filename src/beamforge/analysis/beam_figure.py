"""The picture of one drop: each user's energy over the beams, and the rows that a design keeps."""

from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from beamforge.model.channels.power import beam_shares
from beamforge.output.plots import new_figure, save_figure

_FLOOR_DB = -30
_KEPT_COLOUR = "#d55e00"


def draw_beams(channel: np.ndarray, path: str | PathLike[str], *, kept: ArrayLike | None = None) -> Path:
    """Draw users against beams, darker where a user has more of its energy.

    Args:
        channel: One antenna-domain drop at any scale: (users, antennas), or (subcarriers, users, antennas),
            whose energy is summed over the band.
        path: The PNG file. A PDF is written beside it.
        kept: The rows that a design keeps, as beam numbers or a boolean mask (beams,). A mask
            (beams, users) marks single entries instead.
    """
    users, beams = channel.shape[-2:]
    shares, _ = beam_shares(channel.reshape(-1, users, beams))
    figure, (panel,) = new_figure()
    figure.set_size_inches(9, 3.7)
    panel.grid(False)
    levels_db = 10 * np.log10(np.maximum(shares, 10 ** (_FLOOR_DB / 10)))
    image = panel.imshow(levels_db, cmap="Blues", vmin=_FLOOR_DB, vmax=0, aspect="auto", interpolation="none")
    figure.colorbar(image, label="Share of its energy (dB)", pad=0.02)
    panel.set(xlabel="Beam", ylabel="User", title="Energy over the beams")
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if kept is not None:
        mask = np.asarray(kept)
        if mask.dtype != bool:
            mask = np.isin(np.arange(beams), mask)
        held = (shares * mask.T).sum(axis=1)
        panel.set_title(f"Kept: {held.mean():.0%} of a user's energy, {held.min():.0%} at worst")
        if mask.ndim == 2:
            panel.plot(*np.nonzero(mask), ".", color=_KEPT_COLOUR, markersize=3, label="kept entry")
        else:
            # In a strip of their own above the users, the marks hide nothing.
            strip, rows = max(users / 20, 0.1), np.flatnonzero(mask)
            panel.bar(rows, -strip, width=0.9, bottom=-0.5, color=_KEPT_COLOUR, label="kept row")
            panel.bar(rows, users, width=1, bottom=-0.5, color=_KEPT_COLOUR, alpha=0.1)
            panel.set(xlim=(-0.5, beams - 0.5), ylim=(users - 0.5, -0.5 - strip))
    return save_figure(figure, Path(path))
