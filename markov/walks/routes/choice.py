"""The stationary law of a model with two or three counts: which route takes it there."""

import math

from qtoeplitz import ConvergenceError, SizeLimitError

from ...errors import warn
from ...laws.probes import Law
from ...solvers.control import Control
from ..table import MoveTable
from ..theory.analysis import Analysis
from .projection.cost import check_boundary
from .projection.route import THREE_COUNT_TOL, Projection
from .qt_route import QTArithmetic, refuse_qt
from .refinement import FAILURES, Refined, Solve

METHODS = "auto", "projection", "qt"
WORST_ERROR = 1e-5  # a law with fewer digits is not returned unasked
_PATIENCE = 2.0  # times the work of full QT arithmetic, past which a projection gives way to it
_BRIEF = 3e10  # work that a projection may take in any case: two seconds
_SUSPECT = 1e-8  # rounding that could reach this is measured at once
_UNMEASURED = 1e-12  # a tol under this is rounding's own, and is met as nearly as may be


class _PastBothRoutes(ConvergenceError, SizeLimitError):
    """The projection did not converge, and full QT arithmetic is past its limit."""


def analysed(table: MoveTable) -> Analysis:
    return Analysis(table, face_law)


def face_law(table: MoveTable) -> Law:
    return stationary_law(analysed(table), "auto", None, Control())


def check_method(method: str, tol: float | None) -> None:
    if method not in METHODS:
        raise ValueError(f"method is {method!r}; give one of {', '.join(map(repr, METHODS))}")
    Control(tol)


def stationary_law(analysis: Analysis, method: str, tol: float | None, control: Control) -> Law:
    check_method(method, tol)
    analysis.verdict.require_stable()
    analysis = analysis.pruned()
    if method == "qt" and not QTArithmetic.serves(analysis):
        raise refuse_qt(analysis)
    if tol is None and len(analysis.table.axes) > 2:
        tol = THREE_COUNT_TOL
    if method == "projection" or not QTArithmetic.serves(analysis):
        return _by_projection(analysis, tol, control)
    full = QTArithmetic(analysis, tol)
    failure: Exception | None = None
    if method == "auto":
        try:
            most_work = max(_PATIENCE * full.work(full.routes[0]), _BRIEF)
            return _by_projection(analysis, tol, control, most_work)
        except FAILURES as error:
            failure = error
    try:
        first = _checked(full.first(control), tol)
    except SizeLimitError as error:
        if isinstance(failure, ConvergenceError):
            both = f"{failure}. The other route is closed too: {error}"
            raise _PastBothRoutes(both, failure.iterate, failure.history) from None
        raise failure or error from None
    return Refined(first, [Projection(analysis, tol), full], analysis, tol or 0.0)


def _by_projection(
    analysis: Analysis, tol: float | None, control: Control, most_work: float = math.inf
) -> Law:
    """By the cheapest route that passes."""
    check_boundary(analysis.table)
    projection, failures = Projection(analysis, tol), list[Exception]()
    for route in projection.routes:
        try:
            found = projection.solve(route, control, most_work)
            while flatter := found.route.flattened(found.law.amplification):
                found = projection.solve(flatter, control, most_work)
            return Refined(_checked(found, tol), [projection], analysis, tol or 0.0)
        except SizeLimitError:
            raise
        except FAILURES as error:
            failures.append(error)
    if isinstance(failures[0], ConvergenceError):
        raise failures[0]
    raise ConvergenceError(
        f"the projected blocks broke down: {failures[0]}; check that the model is stable, or bring "
        "its time scales closer"
    ) from failures[0]


def _checked(found: Solve, tol: float | None) -> Solve:
    """Pay for the error estimate at once if rounding could matter."""
    promised = max(tol, _UNMEASURED) if tol else WORST_ERROR
    if found.noise < min(_SUSPECT, promised):
        return found
    if not found.error_estimate < max(WORST_ERROR, 10 * promised * bool(tol)):
        raise ConvergenceError(
            f"the law has an estimated error of {found.error_estimate:.1e}: its time scales are "
            "further apart, or its tails longer, than double precision resolves; bring the rates "
            "closer, or lower the load"
        )
    if found.error_estimate > 10 * promised:
        warn(f"rounding leaves an estimated error of {found.error_estimate:.0e}, above tol={tol:g}")
    return found
