"""Reference answers that share no code with the packages."""

import mpmath
import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from hypothesis import strategies as st

seeds = st.integers(0, 2**32 - 1)


def dense(symbol, shape, correction=None, limit=None, end_correction=None):
    n, m = shape
    column, row = [symbol.get(-k, 0.0) for k in range(n)], [symbol.get(k, 0.0) for k in range(m)]
    parts = [np.asarray(p) for p in (correction, limit, end_correction) if p is not None]
    out = scipy.linalg.toeplitz(column, row)
    out = out.astype(np.result_type(out, float, *parts))
    if correction is not None:
        out[: len(correction), : len(correction[0])] += correction
    if limit is not None:
        out[:, : len(limit)] += limit
    if end_correction is not None:
        out[n - len(end_correction) :, m - len(end_correction[0]) :] += end_correction
    return out


def random_parts(rng, *, complex_=False, limit=False, shape=None, reach=12):
    """The arguments of a well-conditioned matrix, whose spectrum lies within 2 of the point 3."""

    def draw(*size, total):
        values = rng.normal(size=size) + (1j * rng.normal(size=size) if complex_ else 0)
        for axis, length in enumerate(size):
            fading = np.exp(-rng.uniform(0, 30) * np.arange(length) / reach)
            values = values * np.expand_dims(
                fading, tuple(k for k in range(len(size)) if k != axis)
            )
        return total * values / max(np.abs(values).sum(), 1e-300)

    def support(axis):
        return int(rng.integers(1, min(reach, shape[axis] if shape else reach) + 1))

    below, above = (draw(rng.integers(0, reach), total=0.5) for _ in range(2))
    symbol = {0: 3.0} | dict(enumerate(above, 1)) | {-k: c for k, c in enumerate(below, 1)}
    parts = {"correction": draw(support(0), support(1), total=0.6)}
    if limit:
        parts["limit"] = draw(support(1), total=0.3)
    if shape:
        parts["end_correction"] = draw(support(0), support(1), total=0.4)[::-1, ::-1]
    return symbol, parts


def stationary_of(edges, size):
    """The stationary vector of a finite chain, given as (source, target, rate)."""
    sources, targets, rates = zip(*((a, b, r) for a, b, r in edges if a != b and r))
    Q = scipy.sparse.csr_array((rates, (sources, targets)), shape=(size, size), dtype=float)
    Q = (Q - scipy.sparse.diags_array(Q.sum(axis=1))).T.tocsc()
    # Inverse iteration needs no state that is known to be recurrent.
    shift = 1e-11 * abs(Q).max() * scipy.sparse.eye_array(size)
    lu = scipy.sparse.linalg.splu((shift - Q).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
    solve, x = lu.solve, np.eye(1, size)[0]
    for _ in range(3):
        x = solve(x)
        x /= x.sum()
    return x


def boxed_walk(moves, n, m):
    """The law on an n x m box; moves(x, y) maps steps, with objects for resets, to rates."""

    def land(position, step):
        return step.state if hasattr(step, "state") else position + step

    edges = [
        (x * m + y, min(a, n - 1) * m + min(b, m - 1), rate)
        for x in range(n)
        for y in range(m)
        for (dx, dy), rate in moves(x, y).items()
        if (a := land(x, dx)) >= 0 and (b := land(y, dy)) >= 0
    ]
    return stationary_of(edges, n * m).reshape(n, m)


def by_faces(interior, x_axis=None, y_axis=None, origin=None, **_):
    faces = {(1, 1): interior, (1, 0): x_axis, (0, 1): y_axis, (0, 0): origin}
    return lambda x, y: interior if (face := faces[x > 0, y > 0]) is None else face


def first_levels(row, count):
    """The level vectors of the chain cut at ``count`` levels; row(n) maps levels to blocks."""
    rows = [{k: np.atleast_2d(block) for k, block in row(n).items()} for n in range(count)]
    start = np.cumsum([0] + [len(next(iter(blocks.values()))) for blocks in rows])
    edges = [
        (start[n] + i, start[target] + j, block[i, j])
        for n, blocks in enumerate(rows)
        for target, block in blocks.items()
        if target < count
        for i, j in np.argwhere(block)
    ]
    return np.split(stationary_of(edges, start[-1]), start[1:-1])


def stopped_at_zero(blocks):
    def row(n):
        out = {}
        for k, block in blocks.items():
            out[max(n + k, 0)] = out.get(max(n + k, 0), 0) + block
        return out

    return row


def with_diagonal(blocks):
    """Rates, with the diagonal of the block for 0 made to balance the rows."""
    blocks = {k: np.array(block, float) for k, block in blocks.items()}
    m = len(next(iter(blocks.values())))
    local = blocks.setdefault(0, np.zeros((m, m)))
    np.fill_diagonal(local, 0)
    np.fill_diagonal(local, -sum(block.sum(axis=1) for block in blocks.values()))
    return blocks


def random_blocks(rng, m, weights, density=1.0):
    """Blocks whose rows sum to about the weights, and to 1 in all; the phases communicate."""
    cycle = np.roll(np.eye(m), 1, axis=1) + np.eye(m)
    blocks = {}
    for k, weight in weights.items():
        block = rng.random((m, m)) * (rng.random((m, m)) < density) + 0.2 * cycle
        blocks[k] = (
            weight * rng.uniform(0.8, 1.2, (m, 1)) * block / block.sum(axis=1, keepdims=True)
        )
    total = sum(block.sum(axis=1, keepdims=True) for block in blocks.values())
    return {k: block / total for k, block in blocks.items()}


def exact_g(blocks, steps=140):
    """G of a continuous-time QBD in 90 digits, by logarithmic reduction."""
    with mpmath.workdps(90):
        down, local, up = (mpmath.matrix(np.asarray(blocks[k]).tolist()) for k in (-1, 0, 1))
        eye = mpmath.eye(local.rows)
        for i in range(local.rows):
            local[i, i] = 0
            local[i, i] = -mpmath.fsum((down + local + up)[i, :])
        down, up = (-local) ** -1 * down, (-local) ** -1 * up
        G, climb = down, up
        for _ in range(steps):
            stay = (eye - down * up - up * down) ** -1
            down, up = stay * down**2, stay * up**2
            G, climb = G + climb * down, climb * up
            if mpmath.mnorm(climb * down, 1) < 1e-70:
                break
        return np.array(G.tolist(), float)


def geometric(ratio, count):
    return (1 - ratio) * ratio ** np.arange(count)


def erlang(offered, servers, count):
    """The law of M/M/c."""
    weights = np.cumprod(np.r_[1, offered / np.minimum(np.arange(1, count), servers)])
    return weights / weights.sum()
