"""Well-known models, ready to solve."""

from .blocks import last_come_first_served, six_phases, slow_and_fast_phases
from .level_dependent import batch_infinite_servers, erlang_a, retrial_queue
from .walks import (
    MOTYER_TAYLOR,
    coupled_processors,
    fork_join,
    jackson,
    join_the_shortest_queue,
    motyer_taylor,
    preemptive_priority,
    switch,
    tandem,
    tandem_with_catastrophes,
    tandem_with_resets,
)

__all__ = [
    "MOTYER_TAYLOR",
    "batch_infinite_servers",
    "coupled_processors",
    "erlang_a",
    "fork_join",
    "jackson",
    "join_the_shortest_queue",
    "last_come_first_served",
    "motyer_taylor",
    "preemptive_priority",
    "retrial_queue",
    "six_phases",
    "slow_and_fast_phases",
    "switch",
    "tandem",
    "tandem_with_catastrophes",
    "tandem_with_resets",
]
