from typing import Annotated

from typer import Argument, Option

from mubtomo.cli.analysis import Analysis, HiddenMethod, HiddenRank
from mubtomo.cli.groups import with_groups
from mubtomo.cli.measuring import STATE_FLAGS, RunFlags, measure_and_show

_DEFAULT_SHOTS = 1000


@with_groups(
    without=(*STATE_FLAGS, "qubits", "transitions", "target", "lossy"),
    shots=Annotated[str | None, Option(help=f"For each setting; by default {_DEFAULT_SHOTS}.")],
    method=HiddenMethod,
    rank=HiddenRank,
)
def survey(
    flags: RunFlags,
    analysis: Analysis,
    state: Annotated[
        str,
        Argument(
            help="ghz:50, cluster:100, w:20, a .qasm or .qpy file; on a device, graph or dimers."
        ),
    ],
    plan: Annotated[
        str | None,
        Option(
            help="stabilisers, neighbours, pairs or shadows. By default stabilisers for a Clifford "
            "circuit, and otherwise neighbours."
        ),
    ] = None,
    count: Annotated[int, Option(help="The settings of stabilisers or shadows.")] = 100,
    block: Annotated[int, Option(help="The qubits in each block of shadows: 1, 2 or 3.")] = 1,
) -> None:
    """Measure the fidelity, pairs or observables of up to hundreds of qubits."""
    from mubtomo.cli.inputs import read_subject
    from mubtomo.surveys.circuits import named_plan
    from mubtomo.surveys.kind import Survey

    source, options = read_subject(state), flags.options(_DEFAULT_SHOTS)
    experiment = Survey(source, named_plan(plan, source, count, block, options))
    measure_and_show(experiment, options, flags, analysis, state, state)
