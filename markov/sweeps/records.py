"""What becomes of one point."""

from typing import Any

Record = dict[str, Any]
RESERVED = "status", "reason"


def failed(reason: str) -> Record:
    return {"status": "failed", "reason": reason}


def untried(reason: str) -> Record:
    return {"status": "untried", "reason": reason}


def described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
