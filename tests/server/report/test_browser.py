"""The report as a real browser lays it out and runs it."""

import html
import json
import re
import shutil
import subprocess

import pytest

from rami_server.report.page import report_files
from tests.report_examples import AWKWARD_NAMES, example_report
from tests.split_twins import names_of

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome", "chrome"))), None)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="needs Chromium or Chrome")

WATCH = """<script>
const faults = [];
addEventListener("error", (event) => faults.push(event.message));
addEventListener("securitypolicyviolation", (event) => faults.push(event.blockedURI));
</script>"""
HELPERS = """
const all = (selector) => [...document.querySelectorAll(selector)];
const box = (element) => element.getBoundingClientRect();
const within = (inner, outer) => ["left", "top"].every((side) => box(inner)[side] >= box(outer)[side] - 0.5)
  && ["right", "bottom"].every((side) => box(inner)[side] <= box(outer)[side] + 0.5);
const pane = document.getElementById("drawing"), names = all(".taxa text");
const enter = (id, value) => Object.assign(document.getElementById(id), {value}).dispatchEvent(new Event("input"));
const seen = {
  faults, title: document.title,
  fetched: performance.getEntriesByType("resource").length,
  names: names.map((name) => name.textContent),
  smallest: Math.min(...names.map((name) => box(name).height)),
  overlaps: [names, all(".support text")].flatMap((texts) => texts.map(box).sort((a, b) => a.top - b.top)
    .filter((own, index, sorted) => index && own.top < sorted[index - 1].bottom - 0.5)).length,
  clipped: all("#drawing text").filter((text) => !within(text, pane.firstElementChild)).length,
  overview: !document.getElementById("overview").hidden,
};
"""


def observe(names, script, folder):
    """Opens the report, runs `script` in it, and returns what it put in `seen`."""
    probe = f"<script>{{{HELPERS}{script}document.body.dataset.seen = JSON.stringify(seen);}}</script></body>"
    page = report_files(example_report(names))["report.html"]
    path = folder / "report.html"
    path.write_text(page.replace("<head>", "<head>" + WATCH).replace("</body>", probe), encoding="utf-8")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--window-size=1200,900"]
    command = [BROWSER, *flags, f"--user-data-dir={folder / 'profile'}", "--dump-dom", path.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True).stdout
    seen = json.loads(html.unescape(re.search('data-seen="([^"]*)"', dom)[1]))
    assert (seen["faults"], seen["fetched"], seen["overlaps"], seen["clipped"]) == ([], 0, 0, 0)
    assert seen["title"] == "<b>genes</b>.fasta: Rami report"
    assert sorted(seen["names"]) == sorted(names)
    assert seen["smallest"] >= 12
    return seen


def test_twenty_taxa_are_legible_at_once(tmp_path):
    script = """
    seen.sections = all("section").map((section) => section.id);
    seen.warning = all("#warnings li")[0].textContent;
    seen.scrolls = pane.scrollHeight > pane.clientHeight;
    seen.traces = all(".trace").filter((trace) => box(trace).width > 100 && box(trace).height > 50).length;
    const shown = () => all(".support text").filter((value) => box(value).width).map((value) => value.textContent);
    seen.values = shown();
    enter("least", 80);
    seen.strong = shown();
    """
    seen = observe([*AWKWARD_NAMES, *names_of(12)], script, tmp_path)
    assert seen["sections"] == ["warnings", "tree", "difficulty", "models", "searches", "methods"]
    assert "<i>x</i>" in seen["warning"]
    assert (seen["scrolls"], seen["overview"], seen["traces"], len(seen["values"])) == (False, False, 2, 17)
    assert seen["strong"] == [value for value in seen["values"] if min(map(int, value.split("/"))) >= 80]
    assert 0 < len(seen["strong"]) < 17


def test_two_thousand_taxa_are_navigable(tmp_path):
    script = """
    const wanted = names[1500], bar = all(".scale")[0], map = document.getElementById("overview");
    seen.before = within(wanted, pane);
    const ratio = () => wanted.getAttribute("x") / box(bar).width, [plain, narrow] = [ratio(), box(bar).width];
    enter("stretch", 2);
    seen.stretch = [box(bar).width / narrow, ratio() / plain];
    enter("find", wanted.textContent.toUpperCase());
    seen.found = [within(wanted, pane), document.getElementById("found").value];
    enter("stretch", 0);
    pane.scrollLeft = 0;
    seen.bar = within(bar, pane);
    map.dispatchEvent(new PointerEvent("pointerdown", {buttons: 1, clientY: box(map).top + box(map).height / 4}));
    seen.moved = pane.scrollTop / pane.scrollHeight;
    """
    seen = observe([f"Taxon {number:04}" for number in range(2000)], script, tmp_path)
    assert (seen["overview"], seen["before"], seen["found"], seen["bar"]) == (True, False, [True, "1 of 1"], True)
    assert seen["stretch"] == pytest.approx([4, 1], rel=0.05)
    assert seen["moved"] == pytest.approx(0.25, abs=0.02)
