"""Flags, keywords, requests and checks all follow from the one declaration of each option."""

import hashlib
import importlib
import re
import shlex
from pathlib import Path

import click
import pytest

import rami
import rami_engine
from rami.cli import rami as command_line
from rami.cli.help import HeadedOption
from rami.requests.inference import infer_request
from rami.requests.placement import place_request
from rami_protos.v1.request_pb2 import JobRequest
from tests.commands.samples import printed_json

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "example.fasta"
CONTEXT = click.Context(command_line)
COMMANDS = {name: command_line.get_command(CONTEXT, name) for name in command_line.list_commands(CONTEXT)}

# Each digest is that of the request which release 0.1.0 made of the line. Other bytes would be another job.
RELEASED = {
    "infer a.fa": "89ef47fd",
    "infer a.fa --strategy AUTO --model auto --brlen scaled --criterion bic --replicates auto"
    " --representation auto": "89ef47fd",
    "infer a.fa -m GTR+G --strategy fast --stop-rule kh --tree pars{2},rand,t.nwk --support TBE,fbp,fbp --replicates 9"
    " --max-replicates 1000 --alrt-replicates 200 --refine-ufboot --ufboot-trees --collapse --guide-tree t.nwk"
    " --site-rates --outgroup b,a --constraint '(a,b);' --spr-radius 3 --epsilon 0.1 --representation dense --brlen"
    " linked --min-branch 1e-6 --max-branch 100 --criterion aic --exhaustive --matrices HKY,JC --frequencies FO --rates"
    " G,E --max-categories 10 --ascertainment --mixtures --merge --concordance --no-report": "73a4d9af",
    "infer a.fa --tree rand{0},pars --model auto --partitions p.txt --reference b.fa --mask m.bed --site-weights m.bed"
    " --constant-sites 1/2/0/5000000000 --drop-constant --genetic-code 1 --codon-positions"
    " --site-frequencies m.bed": "0334baea",
    "infer a.fa b.fa a.fa --concatenate --model PROTGTR{m.bed}+G": "b501d337",
    "infer genes/ --model p.txt --pmsf": "1a93f504",
    "infer --partitions sets.nex": "c6ed6f81",
    "infer large.fa": "b2f257e8",
    "evaluate a.fa --tree t.nwk --model auto --fixed": "ffda7628",
    "evaluate a.fa --tree t.nwk --fix-model --site-likelihoods --ancestral --site-rates --outgroup a"
    " --epsilon 1": "e64bc6fc",
    "check a.fa --reduce": "21c10e92",
    "models a.fa --tree t.nwk --merge --rates G": "f88174cc",
    "difficulty a.fa --exact": "36f5fde8",
    "starts a.fa --constraint t.nwk": "7ab9875c",
    "warmup --states 20 --states 4": "8ab85998",
    "loci a.fa b.fa --support fbp --collapse-below 0": "ca4a741e",
    "concordance t.nwk --trees t.nwk --trees m.bed --model JC": "1d595dc0",
    "concordance t.nwk --alignment genes --quartets 10 --outgroup a": "2d237b67",
    "place a.fa --tree t.nwk --queries b.fa --refine --representation sparse": "0fbb4f5a",
    "topotest a.fa --trees t.nwk --model auto --replicates 1000 --fit-each": "4e3bcaac",
    "distance t.nwk t.nwk": "20464b50",
    "distance t.nwk --no-quartets --to-first": "48969fd6",
    "consensus t.nwk --rule majority --threshold 50 --outgroup a": "b7d7c548",
    "support t.nwk --trees t.nwk --support TBE,fbp": "9c3bb792",
    "simulate --taxa 5 --sites 9 --model JC --mean-branch-length 0.1 --insertion-rate 0 --presence m.bed": "3ec16225",
    "simulate --tree t.nwk -m p.txt --deletion-rate 0.1 --insertion-exponent 1.7 --longest-indel 100": "878ef4b3",
    "simulate --like a.fa --model auto --gaps bonk --rounds 3 --drop-constant --site-frequencies m.bed": "58e62c83",
}


@pytest.fixture
def request_of(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "genes").mkdir()
    for name in ("a.fa", "b.fa", "t.nwk", "p.txt", "m.bed", "genes/g10.fa", "genes/g2.fa", "genes/g.log"):
        (tmp_path / name).write_text(name)
    (tmp_path / "large.fa").write_text("A" * 2_000_000)
    (tmp_path / "sets.nex").write_text("#NEXUS\nbegin sets; charset one = a.fa: 1-3; end;")

    def build(line):
        words, made = shlex.split(line), []
        module = importlib.import_module(f"rami.cli.commands.{words[0]}")
        monkeypatch.setattr(module, "run_job", lambda job, request, **_: made.append(request))
        command_line.main(words, standalone_mode=False)
        return made[0]

    return build


@pytest.mark.parametrize("line", RELEASED, ids=lambda line: line[:40])
def test_a_request_has_the_bytes_that_the_release_gave_it(request_of, line):
    assert hashlib.sha256(request_of(line).SerializeToString(deterministic=True)).hexdigest()[:8] == RELEASED[line]


def test_no_option_that_reads_a_file_keeps_only_the_last():
    options = [own for command in COMMANDS.values() for own in command.params if isinstance(own, click.Option)]
    reading = [own for own in options if isinstance(own.type, click.Path) and own.name != "prefix"]
    assert len(reading) > 50 and [own.name for own in reading if not own.multiple] == []


@pytest.mark.parametrize("flag", ["--tree", "--constraint", "--model", "--partitions", "--reference", "--metadata"])
def test_an_option_for_one_file_refuses_a_second(request_of, flag):
    with pytest.raises(click.BadParameter, match=r"t\.nwk would be dropped"):
        request_of(f"infer a.fa {flag} t.nwk {flag} p.txt")


def test_a_repeat_that_drops_no_file_is_taken(request_of):
    assert request_of("infer a.fa -m JC -m HKY --tree t.nwk --tree t.nwk") == request_of(
        "infer a.fa -m HKY --tree t.nwk"
    )


@pytest.mark.parametrize(
    ("infer", "error"), [(infer_request, rami.InputError), (rami_engine.infer, rami_engine.InputError)]
)
def test_a_keyword_for_one_file_refuses_a_list(infer, error):
    with pytest.raises(error, match="--constraint takes one file, and 2 are given"):
        infer(EXAMPLE, constraint=["(a,b);", "(c,d);"])


def test_several_masks_and_queries_all_travel(request_of):
    sent = request_of("place a.fa --tree t.nwk --queries b.fa --queries a.fa --queries p.txt --mask m.bed --mask p.txt")
    assert [file.content for file in (sent.place.queries, *sent.place.more_queries)] == [b"b.fa", b"a.fa", b"p.txt"]
    assert [file.content for file in (sent.place.data.mask, *sent.place.data.more_masks)] == [b"m.bed", b"p.txt"]
    assert sent == place_request("a.fa", "t.nwk", ["b.fa", "a.fa", "p.txt"], mask=("m.bed", Path("p.txt")))


@pytest.mark.parametrize(
    ("keywords", "fields", "message"),
    [
        ({"strategy": "slow"}, None, "--strategy cannot be 'slow'. Choose from auto, fast,"),
        ({"support": ["fbp", "bayes"]}, None, "--support cannot be 'bayes'"),
        ({"brlen": "loose"}, {"branches": {"linkage": "loose"}}, "--brlen cannot be 'loose'"),
        ({"min_branch": 0}, {"branches": {"minimum": 0}}, "--min-branch is 0. Give a number above 0."),
        ({"spr_radius": 0}, None, "--spr-radius is 0"),
        ({"epsilon": float("nan")}, None, "--epsilon is nan"),
        ({"epsilon": float("inf")}, None, "--epsilon is inf"),
        ({"alrt_replicates": 99}, None, "--alrt-replicates is 99. Give a number from 100 up."),
    ],
)
def test_the_client_the_daemon_and_the_library_refuse_alike(client, keywords, fields, message):
    raw = JobRequest(infer={"data": {"alignment": {"content": EXAMPLE.read_bytes()}}, **(fields or keywords)})
    for call in (
        lambda: infer_request(EXAMPLE, **keywords),
        lambda: client.submit(raw),
        lambda: rami_engine.infer(EXAMPLE, **keywords),
    ):
        with pytest.raises((rami.InputError, rami_engine.InputError), match=re.escape(message)):
            call()


def test_a_request_says_so_when_it_ignores_a_keyword():
    with pytest.warns(UserWarning, match="no option 'stratgy'. Did you mean 'strategy'"):
        assert infer_request(EXAMPLE, stratgy="fast") == infer_request(EXAMPLE)


def test_the_manual_names_every_declared_flag():
    named = set(re.findall(r"--[a-z-]+", (ROOT / "docs" / "commands.md").read_text()))
    flags = {
        flag
        for command in COMMANDS.values()
        for own in command.params
        if isinstance(own, HeadedOption)
        for flag in own.secondary_opts or own.opts
        if flag.startswith("--")
    }
    assert len(flags) > 60 and sorted(flags - named) == []


def test_two_masks_add_up_and_a_folder_passes_over_both(cli, tmp_path):
    (tmp_path / "genes").mkdir()
    (tmp_path / "genes" / "one.fasta").write_bytes(EXAMPLE.read_bytes())
    for name, sites in {"genes/a.txt": "1-100", "genes/b.txt": "51-300", "both.txt": "1-300"}.items():
        (tmp_path / name).write_text(sites)
    two = printed_json(cli("check", "genes", "--mask", "genes/a.txt", "--mask", "genes/b.txt", "--json"))
    one, none = rami_engine.check(EXAMPLE, mask=tmp_path / "both.txt"), rami_engine.check(EXAMPLE)
    assert two["informative_sites"] == one["informative_sites"] < none["informative_sites"]
    assert not any("no alignment" in warning for warning in two["warnings"])


def test_every_file_of_queries_is_placed(cli, tmp_path):
    records = [f">{record}" for record in EXAMPLE.read_text().split(">")[1:]]
    for name in "xy":
        (tmp_path / f"{name}.fa").write_text(records[name == "y"].replace(">", f">{name}", 1))
    given = "--tree", EXAMPLE.with_name("example.true.nwk"), "--model", "JC", "--json"
    placed = printed_json(cli("place", EXAMPLE, *given, "--queries", "x.fa", "--queries", "y.fa"))
    assert [own["name"][0] for own in placed["placements"]] == ["x", "y"]


def test_the_library_takes_sequences_in_memory_wherever_it_takes_an_alignment():
    rows = {"a": "ACGTAC", "b": "ACGTAA", "c": "ACTTAC", "d": "GCGTAC"}
    assert rami_engine.simulate_like(rows, model="JC", tree="(a:1,b:1,(c:1,d:1):1);")["sites"] == 6
