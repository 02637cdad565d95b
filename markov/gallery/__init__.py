"""Well-known models, ready to solve."""

from .blocks import last_come_first_served, six_phases, slow_and_fast_phases
from .durations import erlang, hyperexponential, mmpp, phase_type
from .level_dependent import batch_infinite_servers, erlang_a, retrial_queue
from .one_queue import (
    map_map_1,
    map_ph_c,
    queue_with_breakdowns,
    queue_with_setups,
    queue_with_vacations,
)
from .three_queues import (
    shortest_of_three,
    three_priority_classes,
    three_stations,
    three_way_fork_join,
)
from .two_queues import non_preemptive_priority, polling, shortest_queue, tandem_with_phases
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
    "erlang",
    "erlang_a",
    "fork_join",
    "hyperexponential",
    "jackson",
    "join_the_shortest_queue",
    "last_come_first_served",
    "map_map_1",
    "map_ph_c",
    "mmpp",
    "motyer_taylor",
    "non_preemptive_priority",
    "phase_type",
    "polling",
    "preemptive_priority",
    "queue_with_breakdowns",
    "queue_with_setups",
    "queue_with_vacations",
    "retrial_queue",
    "shortest_of_three",
    "shortest_queue",
    "six_phases",
    "slow_and_fast_phases",
    "switch",
    "tandem",
    "tandem_with_catastrophes",
    "tandem_with_phases",
    "tandem_with_resets",
    "three_priority_classes",
    "three_stations",
    "three_way_fork_join",
]
