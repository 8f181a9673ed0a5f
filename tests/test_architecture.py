import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def test_every_file_that_the_map_names_exists():
    named = set(re.findall(r"`([\w/]+\.(?:py|pyi|txt))`", (ROOT / "docs" / "architecture.md").read_text()))
    folders = ("client", "engine", "protos", "server", "tests")
    files = [path.as_posix() for folder in folders for path in (ROOT / folder).rglob("*.*")]
    missing = [name for name in named if name.islower() and not any(file.endswith(f"/{name}") for file in files)]
    assert len(named) > 30 and not missing
