"""The report as a real browser lays it out and runs it. DendroPy reads what it exports."""

import json
import re
import signal
import urllib.error
import urllib.request
from pathlib import Path
from xml.etree import ElementTree

import dendropy
import numpy as np
import pytest
from PIL import Image

from rami.requests.inference import infer_request
from rami.viewing.live import LivePage
from rami.viewing.metadata import Table, add_to_page
from rami_engine.formats.newick import parse_newick, write_newick
from rami_engine.trees.tree import Tree
from rami_protos.v1 import service_pb2 as pb
from rami_server.report.data import Support
from rami_server.report.page import page_so_far, report_files
from tests.daemons import wait_until
from tests.report_examples import AWKWARD_NAMES, example_report, tree_with_lengths
from tests.split_twins import names_of

EXAMPLE = Path(__file__).resolve().parents[3] / "examples" / "example.fasta"
NAMES = [*AWKWARD_NAMES, *names_of(12)]
BOXES = "texts => texts.map((text) => text.getBoundingClientRect().toJSON())"


def show(page, folder, data, table=None):
    content = report_files(data)["report.html"].encode()
    (folder / "report.html").write_bytes(add_to_page(content, table)[0] if table else content)
    page.goto((folder / "report.html").as_uri())


def texts(page, group):
    return page.locator(f"#drawing .{group} text").all_text_contents()


def click_name(page, name):
    page.locator("#drawing .taxa text").nth(texts(page, "taxa").index(name)).click()


def saved(page, kind):
    with page.expect_download() as download:
        page.click(f"#save-{kind}")
    return Path(download.value.path())


def read(newick):
    return dendropy.Tree.get(data=newick, schema="newick", preserve_underscores=True, rooting="force-rooted")


def exported(page):
    return read(saved(page, "newick").read_text(encoding="utf-8"))


def clade(node):
    return frozenset(leaf.taxon.label for leaf in node.leaf_iter())


def splits(tree):
    """The length and the labels of each split, however the tree is rooted."""
    found, everyone = {}, clade(tree.seed_node)
    for node in list(tree.preorder_node_iter())[1:]:
        split = frozenset((clade(node), everyone - clade(node)))
        length, labels = found.get(split, (0, set()))
        found[split] = length + node.edge.length, labels | ({node.label} - {None})
    return {split: (round(length, 7), labels) for split, (length, labels) in found.items()}


def labelled(data):
    values = zip(*(support.percent for support in data.support), strict=True)
    labels = [name or "/".join(f"{round(value, 2):g}" for value in own) for name, own in zip(data.tree.labels, values)]  # noqa: B905
    return read(write_newick(Tree(data.tree.parents, data.tree.lengths, ("", *labels[1:]))))


def depths(tree):
    return {leaf.taxon.label: leaf.distance_from_root() for leaf in tree.leaf_node_iter()}


def test_twenty_taxa_are_legible_at_once_and_names_stay_text(page, tmp_path):
    finding = {"title": "Deviant composition", "text": "Some fail:", "taxa": AWKWARD_NAMES, "is_doubt": True}
    composition = {"advice": "Some fail.", "failing": AWKWARD_NAMES, "homogeneous": False}
    show(page, tmp_path, example_report(NAMES, findings=[finding], composition=composition))
    assert page.title() == "<b>genes</b>.fasta: Rami report"
    sections = page.locator("section").evaluate_all("all => all.map((section) => section.id)")
    assert sections == ["findings", "warnings", "tree", "difficulty", "models", "searches", "methods"]
    assert "<i>x</i>" in page.text_content("#warnings li")
    assert sorted(texts(page, "taxa")) == sorted(NAMES)
    frame = page.locator("#drawing").evaluate_all(BOXES)[0]
    for group in ("taxa", "support"):
        boxes = sorted(page.locator(f"#drawing .{group} text").evaluate_all(BOXES), key=lambda box: box["top"])
        assert all(upper["bottom"] <= lower["top"] + 0.5 for upper, lower in zip(boxes, boxes[1:]))  # noqa: B905, RUF007
        assert all(box["height"] >= 10 and frame["left"] <= box["left"] for box in boxes)
        assert all(box["right"] <= frame["right"] and box["bottom"] <= frame["bottom"] for box in boxes)
    values = texts(page, "support")
    page.fill("#least", "80")
    assert texts(page, "support") == [value for value in values if min(map(int, value.split("/"))) >= 80]
    assert 0 < len(texts(page, "support")) < len(values) == 17
    page.locator("#findings a").nth(2).click()
    assert page.text_content("#selection").startswith(AWKWARD_NAMES[2])


def test_support_and_lengths_stay_on_their_splits_under_every_root(page, tmp_path):
    data = example_report(NAMES)
    show(page, tmp_path, data)
    original, opened = labelled(data), exported(page)
    expected = splits(original)
    assert splits(opened) == expected
    original.reroot_at_midpoint()
    assert depths(opened) == pytest.approx(depths(original))
    for name, steps in ((NAMES[0], 0), (NAMES[1], 1), (NAMES[12], 2)):
        node = exported(page).find_node_with_taxon_label(name)
        click_name(page, name)
        for _ in range(steps):
            page.click("#widen")
            node = node.parent_node
        page.click("#reroot")
        tree = exported(page)
        assert clade(node) in map(clade, tree.seed_node.child_nodes())
        assert splits(tree) == expected
        assert [leaf.taxon.label for leaf in tree.leaf_node_iter()] == texts(page, "taxa")
    for order in (1, -1):
        page.select_option("#order", str(order))
        sizes = [[order * len(clade(child)) for child in node.child_nodes()] for node in exported(page)]
        assert all(own == sorted(own) for own in sizes)


def test_a_rooted_tree_keeps_its_root_and_its_two_halves_are_one_split(page, tmp_path):
    tree = parse_newick("((a:0.1,b:0.1):0.05,(c:0.9,(d:0.1,e:0.1):0.2):0.15);")
    percent = np.array([np.nan, 60, np.nan, np.nan, 60, np.nan, 90, np.nan, np.nan])
    support = [Support(metric="fbp", percent=percent, replicates=100)]
    show(page, tmp_path, example_report(list("abcde"), tree=tree, support=support, outgroup=["a", "b"]))
    assert sorted(texts(page, "support")) == ["60", "90"]
    assert saved(page, "newick").read_text() == "((a:0.1,b:0.1)60:0.05,(c:0.9,(d:0.1,e:0.1)90:0.2)60:0.15);\n"
    click_name(page, "c")
    page.click("#reroot")
    assert saved(page, "newick").read_text() == "(c:0.45,((a:0.1,b:0.1)60:0.2,(d:0.1,e:0.1)90:0.2):0.45);\n"


def test_weak_branches_and_clades_collapse(page, tmp_path):
    data = example_report(NAMES)
    show(page, tmp_path, data)
    before = exported(page)
    page.fill("#collapse-below", "70")
    after = exported(page)
    strong = {
        split: labels
        for split, (_, labels) in splits(before).items()
        if all(float(label.split("/")[0]) >= 69.5 for label in labels)
    }
    assert {split: labels for split, (_, labels) in splits(after).items()} == strong
    assert len(strong) < len(splits(before)) and depths(after) == pytest.approx(depths(before))
    page.click("#reset")
    hidden = clade(before.find_node_with_taxon_label(NAMES[9]).parent_node)
    click_name(page, NAMES[9])
    page.click("#widen")
    page.click("#fold")
    assert set(texts(page, "taxa")) == {*NAMES, f"{len(hidden)} taxa"} - hidden
    page.fill("#clade-name", "<Clade> A")
    assert "<Clade> A" in ElementTree.parse(saved(page, "svg")).getroot().itertext()
    assert set(saved(page, "taxa").read_text(encoding="utf-8").splitlines()) == hidden
    assert splits(exported(page)) == splits(before)
    page.click("#fold")
    assert sorted(texts(page, "taxa")) == sorted(NAMES)


def test_a_question_mark_is_no_category_and_na_is_one(page, tmp_path):
    rows = [[name, ["EU", "NA", "?", ""][index % 4]] for index, name in enumerate(NAMES)]
    show(page, tmp_path, example_report(NAMES), Table("t.csv", ["name", "region"], rows))
    assert page.locator("#legend text").all_text_contents() == ["region", "EU", "NA"]


def test_grouped_digits_and_partly_known_dates_are_ordered_by_their_values(page, tmp_path):
    rows = [[name, ("950", "1,200", "40")[index % 3], f"{1990 + index}-XX-XX"] for index, name in enumerate(NAMES)]
    show(page, tmp_path, example_report(NAMES), Table("t.csv", ["name", "altitude", "date"], rows))
    assert page.locator("#legend text").all_text_contents() == ["altitude", "40", "950", "1,200"]
    page.select_option("#colour", "1")
    legend = page.locator("#legend text").all_text_contents()
    assert (legend[1], legend[-1], len(legend)) == ("1990-XX-XX", "2009-XX-XX", 6)


@pytest.mark.parametrize("layout", ["rectangular", "circular"])
def test_metadata_colours_and_labels_the_view_and_its_exports(page, tmp_path, layout):
    hosts = ["</script><img src=x>", "bat"]
    rows = [[name, hosts[index % 2], f"2020-03-{index + 1:02}"] for index, name in enumerate(NAMES)]
    show(page, tmp_path, example_report(NAMES), Table("t.csv", ["name", "<b>host</b>", "date"], rows))
    page.select_option("#layout", layout)
    assert page.locator("#legend text").all_text_contents() == ["<b>host</b>", *hosts]
    page.select_option("#label", "0")
    labels = {f"{name} | {host}" for name, host, _ in rows}
    assert set(texts(page, "taxa")) == labels
    assert labels <= set(ElementTree.parse(saved(page, "svg")).getroot().itertext())
    with Image.open(saved(page, "png")) as image:
        colours = {colour: count for count, colour in image.convert("RGB").getcolors(1 << 24)}
        assert image.width > 1500 and min(colours[0, 114, 178], colours[213, 94, 0]) > 5000
    page.select_option("#colour", "1")
    legend = page.locator("#legend text").all_text_contents()
    assert (legend[1], legend[-1], len(legend)) == ("2020-03-01", "2020-03-20", 6)
    if layout == "rectangular":
        page.select_option("#colour", "0")
        bands = page.locator("#drawing .strip path").evaluate_all(
            "all => all.map((path) => [path.getBoundingClientRect().toJSON(), path.getAttribute('stroke')])"
        )
        for label, box in zip(texts(page, "taxa"), page.locator(".taxa text").evaluate_all(BOXES), strict=True):
            (colour,) = (own for band, own in bands if band["top"] < box["y"] + box["height"] / 2 < band["bottom"])
            assert colour == ("#d55e00" if label.endswith("bat") else "#0072b2")


def test_a_hundred_thousand_tips_open_and_scroll(page, tmp_path):
    """Half of them on a ladder, which is deeper than any stack, and half on one polytomy."""
    names = [f"Taxon{number:06}" for number in range(100_000)]
    ladder = "(" * 49_999 + f"{names[0]}:1e-4" + "".join(f",{name}:1e-4):1e-6" for name in names[1:50_000])
    tree = parse_newick(f"({ladder},{','.join(f'{name}:0.01' for name in names[50_000:])});")
    show(page, tmp_path, example_report(names[:4], tree=tree, taxa=len(names), support=()))
    top = texts(page, "taxa")
    assert 30 < len(top) < 200
    page.hover("#drawing")
    page.mouse.wheel(0, 5000)
    wait_until(lambda: not set(top) & set(texts(page, "taxa")))
    height = page.locator("#overview").bounding_box()["height"]
    page.click("#overview", position={"x": 20, "y": height / 4})
    assert page.evaluate("pane.scrollTop / pane.scrollHeight") == pytest.approx(0.25, abs=0.02)
    page.fill("#find", "taxon077777")
    (match,), (frame,) = (page.locator(each).evaluate_all(BOXES) for each in (".match", "#drawing"))
    assert frame["top"] < match["top"] < frame["bottom"] and page.text_content("#found") == "1 of 1"
    page.click("#reroot")
    newick = saved(page, "newick").read_text()
    assert newick.startswith("(Taxon077777:0.005,") and sorted(re.findall(r"Taxon\d+", newick)) == names


def test_a_better_tree_takes_the_place_of_the_last_and_the_view_stays(page):
    names = names_of(12)

    def offer(seed):
        content = page_so_far("genes.fasta", tree_with_lengths(names, seed), -100.0 + seed, rooted=False)
        live.show({"report.html": content.encode()}, final=False)
        page.wait_for_selector(f"header :text('{100 - seed}.000')")

    with LivePage(pb.Job(name="<i>genes</i>")) as live:
        page.goto(live.url)
        assert page.text_content("h1") == "<i>genes</i>"
        offer(1)
        click_name(page, names[3])
        page.click("#reroot")
        offer(2)
        tree = exported(page)
        assert splits(tree) == splits(read(write_newick(tree_with_lengths(names, 2))))
        assert {names[3]} in map(clade, tree.seed_node.child_nodes())
        for wrong in (live.url.partition("?")[0], live.url[:-1], live.url.replace("/?token=", "/state?token=%C3%A9")):
            with pytest.raises(urllib.error.HTTPError, match="403"):
                urllib.request.build_opener(urllib.request.ProxyHandler({})).open(wrong)


def test_watch_web_follows_a_job_to_its_report(page, client, shared_daemon, tmp_path):
    id = client.submit(infer_request(EXAMPLE, model="JC", strategy="fast", support="fbp", replicates=60), threads=1).id
    wait_until(lambda: client.job(id).HasField("log_likelihood"), 600)
    assert client.pause(id).state == pb.PAUSED
    names = re.findall(r">(\S+)", EXAMPLE.read_text())
    (tmp_path / "t.csv").write_text("name,half\n" + "".join(f"{name},{at % 2}\n" for at, name in enumerate(names)))
    command = shared_daemon.popen("watch", id, "--web", "--metadata", tmp_path / "t.csv", "--json")
    page.goto(re.fullmatch(r"Open (http://127\.0\.0\.1:\d+/\?token=\S{32})\n", command.stderr.readline())[1])
    page.wait_for_selector("#drawing .taxa text")
    page.wait_for_selector("#live span:has-text('paused')")
    assert sorted(texts(page, "taxa")) == sorted(names) and not texts(page, "support")
    client.resume(id)
    page.wait_for_selector("#methods")
    page.wait_for_selector("#live span:has-text('succeeded')")
    assert len(texts(page, "support")) == len(names) - 3
    assert page.locator("#legend text").all_text_contents() == ["half", "0", "1"]
    command.send_signal(signal.SIGINT)
    assert json.loads(command.communicate()[0])["state"] == "succeeded" and command.returncode == 0
