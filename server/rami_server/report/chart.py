"""Log-likelihood against time for each search, as SVG."""

import math
from collections.abc import Sequence

from rami_server.report.data import Search
from rami_server.report.markup import FONT, escape, round_step

_WIDTH, _HEIGHT = 900, 280
_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 880, 14, 236
_BEST, _OTHER = "#0b5394", "#9aa7b4"


def draw_traces(searches: Sequence[Search]) -> str:
    """Empty if no search has a trace.

    The scale is logarithmic in the distance from the best score, since a search gains thousands of units at first and
    ends differ by a few.
    """
    traces = {
        number: points
        for number, search in enumerate(searches, 1)
        if (points := [(seconds, score) for seconds, score in search.trace if math.isfinite(score)])
    }
    if not traces:
        return ""
    best = max(search.log_likelihood for search in searches)
    began = min(points[0][0] for points in traces.values())
    duration = max(max(points[-1][0] for points in traces.values()) - began, 1e-3)
    deficit = max(best - score for points in traces.values() for _, score in points)
    decades = math.ceil(math.log10(max(deficit, 1)))

    def x(seconds: float) -> str:
        return f"{_LEFT + (_RIGHT - _LEFT) * seconds / duration:.1f}"

    def y(behind: float) -> str:
        return f"{_TOP + (_BOTTOM - _TOP) * math.log1p(max(behind, 0)) / math.log1p(10**decades):.1f}"

    parts = []
    for behind in (0, *(10**decade for decade in range(decades + 1))):
        label = f"&#8722;{behind:,}" if behind else "best"
        parts.append(f'<path d="M{_LEFT} {y(behind)}H{_RIGHT}" stroke="#e3e7eb"/>')
        parts.append(f'<text x="{_LEFT - 8}" y="{y(behind)}" dy="4" text-anchor="end">{label}</text>')
    step = round_step(duration / 4)
    for tick in range(int(duration / step) + 1):
        parts.append(f'<path d="M{x(tick * step)} {_BOTTOM}v5" stroke="#555555"/>')
        parts.append(f'<text x="{x(tick * step)}" y="{_BOTTOM + 18}" text-anchor="middle">{tick * step:g}</text>')
    parts.append(f'<text x="{_RIGHT}" y="{_HEIGHT - 6}" text-anchor="end">Seconds since the first score</text>')
    # The best search is drawn last, over the others.
    for number in sorted(traces, key=lambda number: searches[number - 1].log_likelihood):
        search, points = searches[number - 1], traces[number]
        colour = _BEST if search.log_likelihood == best else _OTHER
        line = " ".join(f"{x(seconds - began)},{y(best - score)}" for seconds, score in points)
        parts.append(
            f'<g class="trace"><title>Search {number} ({escape(search.start)}): {search.log_likelihood:.3f}</title>'
            f'<polyline points="{line}" fill="none" stroke="{colour}" stroke-width="1.6"/>'
            f'<circle cx="{x(points[-1][0] - began)}" cy="{y(best - points[-1][1])}" r="3.5" fill="{colour}"/></g>'
        )
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" font-family="{FONT}" font-size="12" fill="#444444" role="img" '
        f'aria-label="Log-likelihood against time">{"".join(parts)}</svg>'
    )
