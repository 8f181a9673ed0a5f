import dataclasses
import enum
import json
import lzma
import re
import subprocess
import sys
from pathlib import Path

import pytest

from rami_engine import plain, stored_names
from rami_engine.errors import InputError
from rami_engine.models.model import Linkage
from rami_engine.models.parse import parse_model
from rami_engine.plain import decode, encode
from rami_engine.work.unit import Progress

FLAT_MODEL = "Model", "RateMode", "InvariantMode"


def test_a_new_process_finds_the_classes_that_it_has_not_imported():
    value = {"linkage": Linkage.SCALED, "progress": [Progress("half way")]}
    program = "import sys; from rami_engine.plain import decode; print(decode(sys.stdin.buffer.read()))"
    assert subprocess.check_output([sys.executable, "-c", program], input=encode(value)).decode() == f"{value}\n"


def test_a_class_that_no_longer_exists_is_named():
    with pytest.raises(InputError, match=r"Regress.*--redo"):
        decode(encode(Progress()).replace(b"Progress", b"Regress_"))


def test_the_table_lists_every_plain_class_where_it_is():
    engine = Path(plain.__file__).parent
    marked = {
        ".".join((*file.relative_to(engine).with_suffix("").parts, name))
        for file in engine.rglob("*.py")
        for name in re.findall(r"^@plain\n(?:@.*\n)*class (\w+)", file.read_text(), re.MULTILINE)
    }
    assert sorted(stored_names.CLASSES.values()) == sorted(marked), "Bring stored_names.CLASSES up to date"


def test_all_that_a_release_has_stored_can_be_read():
    """The file holds the stored fields of each released class, and the values of each enum.

    Units are not among them: they travel between the ranks of one release. Only states and results are stored.
    """
    for name, released in json.loads(Path(__file__).with_name("released_names.json").read_text()).items():
        if name in FLAT_MODEL:
            continue
        cls = plain.stored_class(name)
        if issubclass(cls, enum.Enum):
            assert set(released) <= {member.value for member in cls}, name
            continue
        renamed = stored_names.FIELDS.get(name, {})
        fields = [field for field in dataclasses.fields(cls) if field.init]
        required = {field.name for field in fields if field.default is field.default_factory is dataclasses.MISSING}
        assert required <= {renamed.get(field, field) for field in released} <= {field.name for field in fields}, name


def test_a_flat_model_of_a_release_is_read_as_the_blocks_that_its_string_gives():
    """The file is release ef08ed2's encoding of a dictionary from model strings to their models."""
    data = lzma.decompress(Path(__file__).with_name("flat_models.xz").read_bytes())
    assert all(f'"{name}"'.encode() in data for name in FLAT_MODEL)
    for text, model in decode(data).items():
        assert encode(model) == encode(parse_model(text)), text


def test_a_class_and_a_field_can_be_renamed_without_changing_the_bytes(monkeypatch):
    before = encode(Progress("half way"))
    monkeypatch.setattr(plain, "_classes", {})
    monkeypatch.setitem(plain._DECLARED, f"{__name__}.Report", "Progress")
    monkeypatch.setitem(stored_names.FIELDS, "Progress", {"message": "line"})
    fields = [
        ("line" if field.name == "message" else field.name, object, field.default)
        for field in dataclasses.fields(Progress)
    ]
    report = dataclasses.make_dataclass("Report", fields)
    report.__module__ = __name__
    plain.plain(report)
    assert encode(report(line="half way")) == before
    assert decode(before) == report(line="half way")
