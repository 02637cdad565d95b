"""Redraw poles.png, which shows what the solver does not make public."""

from pathlib import Path

import numpy as np
from draw import save_figure
from matplotlib import pyplot

from markov import QuarterPlaneWalk, gallery
from markov.walks.routes.projection.poles import segment

MODELS = {
    "Fork-join at load 0.99": gallery.fork_join(0.99),
    "Batches of 3 in both queues": QuarterPlaneWalk(
        {(3, 0): 0.25, (0, 3): 0.25, (-1, 0): 1, (0, -1): 1, (1, 1): 0.05}
    ),
}

if __name__ == "__main__":
    pyplot.switch_backend("agg")
    _, panels = pyplot.subplots(1, 2, figsize=(9, 4.7), layout="constrained")
    for ax, (title, model) in zip(panels, MODELS.items()):
        solve = model.stationary()._law.first
        candidates = np.concatenate((segment(solve._walk.ends[0]), solve._walk.roots(0, 400)))
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
        ax.plot(circle.real, circle.imag, color="0.8", label="unit circle")
        for label, z, style in (
            ("candidates", candidates, ".C0"),
            ("poles", solve.law.axes[0].poles, "xC3"),
        ):
            both = np.concatenate((z, np.conj(z)))
            ax.plot(
                both.real,
                both.imag,
                style,
                markersize=2 if label == "candidates" else 6,
                label=label,
            )
        ax.set(title=f"{title}: {solve.size} rows", aspect="equal", xlabel="real part")
    for ax in panels:
        ax.locator_params(nbins=5)
    panels[0].set(ylabel="imaginary part")
    panels[0].legend(loc="lower center", ncols=3)
    save_figure(Path(__file__).with_suffix(".png"))
