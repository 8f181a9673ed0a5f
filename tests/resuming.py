"""Checks the promise of a unit: that it can be resumed from its state at any yield."""

from rami_engine.plain import decode, encode
from rami_engine.work.plan import finish


def results_from_every_yield(unit, workspace):
    """The encoded result of an unbroken run, then of a copy of the unit resumed from each different checkpoint."""
    state, checkpoints = {}, {}
    steps = unit.run(workspace, state)
    try:
        while True:
            next(steps)
            checkpoints[encode(state)] = None
    except StopIteration as end:
        unbroken = encode(end.value)
    assert len(checkpoints) > 1
    copy = decode(encode(unit))
    return [unbroken, *(encode(finish(copy.run(workspace, decode(checkpoint)))) for checkpoint in checkpoints)]
