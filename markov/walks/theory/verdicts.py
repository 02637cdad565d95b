"""A drift, and what drifts say of a model."""

from typing import NamedTuple

from ...errors import ModelError, NotPositiveRecurrentError

NO_DRIFT = 1e-13  # of the speed: some hundred roundings, in a law and in the sums over it
UNDECIDED = "undecided"


class Drift(NamedTuple):
    value: float
    speed: float
    """The mean absolute change, against which a drift counts as none."""

    @property
    def sign(self) -> int:
        return (self.value > NO_DRIFT * self.speed) - (self.value < -NO_DRIFT * self.speed)


class Verdict(NamedTuple):
    kind: str
    reason: str = ""
    """Why there is no stationary law. That can be known when the kind is not."""
    doubt: str = ""
    """Why theory cannot decide."""

    def require_stable(self) -> None:
        if self.reason:
            kind = "not positive recurrent" if self.kind == UNDECIDED else self.kind
            raise NotPositiveRecurrentError(
                f"the chain is {kind}: {self.reason}, so there is no stationary law; "
                "lower the rates up, raise the rates down, or add a reset"
            )


class NoDriftError(ModelError):
    """Neither of two counts has a drift where both are large."""


def driftless() -> NoDriftError:
    return NoDriftError(
        "the model has no interior drift at all, and no reset: if it is stable, its tails "
        "are power laws, which no solver here can hold; give one coordinate a drift"
    )
