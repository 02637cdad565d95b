"""Every released name is still there, and every call that it took still binds.

``public_names.json`` lists the names with their signatures. New names and new optional arguments
pass without it. On a release, add them: ``python -m tests.project.test_public_names``.
"""

import inspect
import json
from inspect import Parameter
from pathlib import Path

import pytest

import markov
import qtoeplitz as qt

LISTED = Path(__file__).with_name("public_names.json")
POSITIONAL = Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD
VARIADIC = Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD
NEVER_BUILT_BY_USERS = "Distribution", "JointDistribution", "Marginal", "Solution"
BINARY = "add", "sub", "mul", "matmul"
OTHERS = "neg", "pos", "truediv", "pow", "getitem", "iter", "len", "call", "array"
OPERATORS = {f"__{name}__" for name in (*BINARY, *(f"r{name}" for name in BINARY), *OTHERS)}


def results():
    """Values that users meet, whose fields or classes no export shows."""
    A = qt.QT({-1: 1.0, 0: 4.0, 1: 1.0}, [[1.0]])
    queue = markov.QBD(2.0, -3.0, 1.0)
    walk = markov.QuarterPlaneWalk({(1, 0): 1.0, (-1, 0): 3.0, (0, 1): 1.0, (0, -1): 3.0})
    D, U = qt.QT(3.0), qt.QT({-1: 3.0, 0: -8.0, 1: 1.0}, [[3.0]])
    batches = markov.MG1({-1: 3.0, 0: -4.0, 2: 1.0})
    renewal = markov.GM1({-1: 2.0, 0: -3.0, 1: 1.0})
    tree = markov.TreeQBD([[-4.0]], up=[0.5, 0.5], down=[3.0, 3.0])
    servers = markov.LevelDependent(lambda n: {-1: n, 0: -1.0 - n, 1: 1.0} if n else {0: -1, 1: 1})
    chains = {
        "QBD": queue,
        "QBD of QT": markov.QBD(D, U, qt.eye()),
        "MG1": batches,
        "GM1": renewal,
        "NonSkipFree": markov.NonSkipFree({-2: 2.0, 0: -3.0, 1: 1.0}),
        "TreeQBD": tree,
        "LevelDependent": servers,
        "QuarterPlaneWalk": walk,
    }
    values = {"Symbol": A.symbol, "Vector": qt.ones(), "factorize": qt.factorize(A)}
    values["wiener_hopf"] = qt.wiener_hopf(A.symbol)
    values["ConvergenceError"] = qt.ConvergenceError("")
    for name, chain in chains.items():
        values[name] = chain
        values[f"{name}.stationary"] = chain.stationary()
        if hasattr(chain, "solve"):
            values[f"{name}.solve"] = chain.solve()
    return values


def signature(function, by_position=False):
    """A word for each parameter: ``name``, ``name=default``, ``*name``; and ``/`` and ``*``."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    bare = [
        p.replace(annotation=p.empty, kind=p.POSITIONAL_ONLY if by_position else p.kind)
        for p in parameters
    ]
    plain = (bool, int, float, str, tuple, type(None), type)
    return str(
        inspect.Signature(
            [p if isinstance(p.default, plain) else p.replace(default=...) for p in bare]
        )
    )


def members(value):
    """The public members of a class or of an instance, with the signatures of the methods."""
    kind = value if isinstance(value, type) else type(value)
    own = [c for c in kind.__mro__ if c.__module__.split(".")[0] in ("markov", "qtoeplitz")]
    names = {name for c in own for name in vars(c)} | set(getattr(value, "__dict__", ()))
    for name in sorted(names):
        if name in OPERATORS or not name.startswith("_"):
            member = getattr(kind, name, None)
            yield name, signature(member, name in OPERATORS) if callable(member) else None


def public_names():
    modules = {"qt": qt, "qt.plot": qt.plot, "markov": markov, "markov.gallery": markov.gallery}
    found = {}
    for prefix, module in modules.items():
        default = [
            name
            for name, value in vars(module).items()
            if name[0] != "_" and getattr(value, "__module__", "") == module.__name__
        ]
        for name in getattr(module, "__all__", default):
            value = getattr(module, name)
            called = callable(value) and name not in NEVER_BUILT_BY_USERS
            found[f"{prefix}.{name}"] = signature(value) if called else None
            if isinstance(value, type):
                found |= {f"{prefix}.{name}.{member}": text for member, text in members(value)}
    for name, value in results().items():
        found |= {f"{name}().{member}": text for member, text in members(value)}
    return found


def parameters(text):
    return inspect.signature(eval(f"lambda {text[1:-1]}: None", {"inf": float("inf")})).parameters


def breach(released, now):
    """Why some call that fitted the released signature no longer does the same; or None."""
    if released is None or now is None:
        return None if released is None else "it is no longer a function"
    old, new = parameters(released), parameters(now)
    kinds = {p.kind for p in new.values()}
    places = [p for p in new.values() if p.kind in POSITIONAL]
    heirs = set()
    for place, p in enumerate(old.values()):
        if p.kind in VARIADIC:
            if p.kind not in kinds:
                return f"it no longer takes any number of {p.name}"
            continue
        by_place = by_name = None
        if p.kind in POSITIONAL:
            by_place = places[place] if place < len(places) else None
            if by_place is None and Parameter.VAR_POSITIONAL not in kinds:
                return f"{p.name} cannot be given by position"
        if p.kind != p.POSITIONAL_ONLY:
            named = p.name in new and new[p.name].kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
            by_name = new[p.name] if named else None
            if by_name is None and Parameter.VAR_KEYWORD not in kinds:
                return f"{p.name} cannot be given by name"
            if by_place is not None and by_place is not by_name:
                return f"{by_place.name} has taken the place of {p.name}"
        heir = by_place or by_name
        if heir is not None:
            heirs.add(heir.name)
            # None may stand for the old default, so that the function can tell it was not given.
            if p.default is not p.empty and heir.default not in (p.default, None):
                return f"the default of {p.name} has changed"
    for p in new.values():
        if p.default is p.empty and p.kind not in VARIADIC and p.name not in heirs:
            return f"{p.name} is new, and has no default"
    return None


def breaches(released, now):
    reasons = {
        name: breach(text, now[name]) if name in now else "it is gone"
        for name, text in released.items()
    }
    return {name: reason for name, reason in reasons.items() if reason}


def test_released_names_and_calls_still_work():
    assert breaches(json.loads(LISTED.read_text("utf-8")), public_names()) == {}


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        ("(a, b=1, *, c=2)", True),
        ("(a, b=1, d=0, *, e=0, c=2)", True),
        ("(a=0, b=None, c=2)", True),
        ("(a, *args, b=1, c=2)", True),
        ("(*args, **options)", True),
        ("(a, *args, c=2)", False),
        ("(a, b=1)", False),
        ("(a, b, *, c=2)", False),
        ("(a, b=2, *, c=2)", False),
        ("(x, b=1, *, c=2)", False),
        ("(a, d=0, b=1, *, c=2)", False),
        ("(a, *, b=1, c=2)", False),
        ("(a, /, b=1, *, c=2)", False),
        ("(a, b=1, *, c=2, d)", False),
        (None, False),
    ],
)
def test_growth_is_told_from_a_break(now, fits):
    assert (breach("(a, b=1, *, c=2)", now) is None) == fits


if __name__ == "__main__":
    names = public_names()
    broken = breaches(json.loads(LISTED.read_text("utf-8")), names)
    if broken:
        raise SystemExit(f"not written, since these would break: {broken}")
    LISTED.write_text(json.dumps(names, indent=0, sort_keys=True) + "\n", "utf-8")
