"""SPR rounds in which parsimony proposes a few regrafts, and the likelihood decides between them.

A parsimony score costs a hundredth of a likelihood's or less. So a round looks much farther, and a subtree with no
plausible other place costs the likelihood nothing.
"""

from rami_engine.kernels.parsimony.scan import Scan, propose
from rami_engine.kernels.parsimony.stepwise import Growth, graft, prune
from rami_engine.kernels.runtime.jit import kernel, routine
from rami_engine.kernels.runtime.threads import now
from rami_engine.kernels.tree.engine import Engine
from rami_engine.kernels.tree.messages import joined_score, lengths_of, message, propagated, release, score_at
from rami_engine.kernels.tree.spr import decide, open_shortlist, shortlist
from rami_engine.kernels.tree.sweep import Sweep
from rami_engine.kernels.vector.chunk import NONE


@routine
def _mark_ways(engine: Engine, scan: Scan, pruned: int) -> None:
    """The link that leaves a node on the way to a proposal gets the mark. A proposal's far end gets it too."""
    engine.mark += 1
    for place in range(scan.wanted):
        link = scan.targets[place]
        if link >= 0:
            engine.marks[engine.back[link]] = engine.mark
            while engine.marks[link] != engine.mark:
                engine.marks[link] = engine.mark
                if link == engine.turn[pruned] or link == engine.turn[engine.turn[pruned]]:
                    break
                link = engine.back[scan.entries[link]]


@routine
def _follow(engine: Engine, sweep: Sweep, pruned: int, way: int, other: int) -> None:
    """Score the proposals beyond `way`. A frame is the link that enters a node, and the slot of what flows in."""
    back, turn, cache, marks, stack = engine.back, engine.turn, engine.cache, engine.marks, sweep.stack
    if marks[way] != engine.mark:
        return
    moving, across, waiting = message(engine, back[pruned]), message(engine, back[other]), 2
    stack[0], stack[1] = back[way], propagated(engine, (across, NONE), lengths_of(engine, way), 1.0)
    release(cache, across)
    while waiting:
        waiting -= 2
        entry, inflow = stack[waiting], stack[waiting + 1]
        for target, aside in ((turn[entry], turn[turn[entry]]), (turn[turn[entry]], turn[entry])):
            if marks[target] != engine.mark:
                continue
            beside, beyond, lengths = message(engine, back[aside]), back[target], lengths_of(engine, target)
            if marks[beyond] == engine.mark:
                halfway = propagated(engine, (inflow, beside), lengths, 0.5)
                facing = message(engine, beyond + engine.links)
                score = joined_score(engine, (halfway, facing), moving)
                release(cache, facing)
                release(cache, halfway)
                shortlist(engine, sweep, score, target, inflow, back[aside])
                sweep.improving += score > sweep.baseline
            if beyond >= engine.taxa and max(marks[turn[beyond]], marks[turn[turn[beyond]]]) == engine.mark:
                stack[waiting], stack[waiting + 1] = beyond, propagated(engine, (inflow, beside), lengths, 1.0)
                waiting += 2
            release(cache, beside)
        release(cache, inflow)
    release(cache, moving)


@kernel
def regraft_guided(engine: Engine, sweep: Sweep, tree: Growth, scan: Scan) -> None:
    """Go on with a round, for one slice of time. `tree` has the engine's shape, and follows its moves."""
    end = now() + engine.slice
    while sweep.position < sweep.count:
        link = sweep.order[sweep.position]
        sweep.position += 1
        if link >= engine.taxa and sweep.pending[link]:
            sweep.pending[link] = 0
            if propose(tree, scan, link):
                current, first, second = score_at(engine, link), engine.turn[link], engine.turn[engine.turn[link]]
                open_shortlist(sweep, link, current)
                _mark_ways(engine, scan, link)
                _follow(engine, sweep, link, first, second)
                _follow(engine, sweep, link, second, first)
                if decide(engine, sweep, link, current):
                    prune(tree, link)
                    graft(tree, link, sweep.target)
            if now() > end:
                return
