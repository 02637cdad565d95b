"""``python -m markov``: Motyer and Taylor's Jackson networks, against their product form."""

import time

import numpy as np

from qtoeplitz.support.arrays import Array

from . import gallery


def product_form(case: int) -> Array:
    """The exact law, on a box that leaves out less than 1e-16 of each marginal."""
    arrivals, services, (p, q) = gallery.MOTYER_TAYLOR[case]
    loads = np.linalg.solve([[1, -q], [-p, 1]], arrivals) / services
    first, second = ((1 - r) * r ** np.arange(np.log(1e-16) / np.log(r) + 1) for r in loads)
    return np.outer(first, second)


def main() -> None:
    print("The stationary law, with no truncation, and the matrix G of each network as oriented.")
    print("Time is that of stationary() and the means. Error is in l1, against the product form.\n")
    print("case  time (s)  residual     error   band  support  rank")
    for case in gallery.MOTYER_TAYLOR:
        start = time.perf_counter()
        walk = gallery.motyer_taylor(case)
        pi = walk.stationary()
        pi.mean()
        seconds = time.perf_counter() - start
        exact = product_form(case)
        error = np.abs(pi[: exact.shape[0], : exact.shape[1]] - exact).sum()
        G = walk.to_qbd().solve().G
        print(
            f"{case:4d}  {seconds:8.3f}  {pi.residual:8.1e}  {error:8.1e}  {G.symbol.band:5d}  "
            f"{max(G.correction.shape):7d}  {G.rank:4d}"
        )


if __name__ == "__main__":
    main()
