"""The stationary law of a model with two or three counts: which route takes it there."""

from qtoeplitz import ConvergenceError, SizeLimitError

from ..errors import warn
from ..laws.probes import Law
from ..solvers.control import Control
from .analysis import Analysis
from .projection import THREE_COUNT_TOL, Projection
from .qt_route import QTArithmetic, refuse_qt
from .refinement import FAILURES, Refined, Solve, Solver
from .table import MoveTable

METHODS = "auto", "projection", "qt"
WORST_ERROR = 1e-5  # a law with fewer digits is not returned unasked
_SUSPECT = 1e-8  # rounding that could reach this is measured at once
_UNMEASURED = 1e-12  # a tol under this is rounding's own, and is met as nearly as may be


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
    if method == "qt" and not QTArithmetic.serves(analysis):
        raise refuse_qt(analysis)
    analysis.verdict.require_stable()
    analysis = analysis.pruned()
    if tol is None and len(analysis.table.axes) > 2:
        tol = THREE_COUNT_TOL
    projection = Projection(analysis, tol)
    solvers: list[Solver] = [projection]
    if method == "qt":
        first: Solve = _checked(QTArithmetic(analysis, tol).first(control), tol)
    else:
        fallback = method == "auto" and QTArithmetic.serves(analysis)
        try:
            first = _by_projection(projection, tol, control)
        except FAILURES:
            if not fallback:
                raise
            first = _checked(QTArithmetic(analysis, tol).first(control), tol)
    if first.method == "qt":
        solvers.append(QTArithmetic(analysis, tol))
    return Refined(first, solvers, analysis, tol or 0.0)


def _by_projection(projection: Projection, tol: float | None, control: Control) -> Solve:
    """By the cheapest route that passes."""
    failures: list[Exception] = []
    for route in filter(projection.can_take, projection.routes):
        try:
            found = projection.solve(route, control, for_rare=False)
            while flatter := found.route.flattened(found.law.amplification):
                found = projection.solve(flatter, control, for_rare=False)
            return _checked(found, tol)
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
