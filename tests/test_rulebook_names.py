"""A rulebook is named only in its own folder, so that adding or changing one touches nothing else."""

import inspect
import re
from collections import defaultdict
from pathlib import Path

import pytest

from funds.engine import RULEBOOKS

ROOT = Path(__file__).parents[1]
PRODUCT = ("auctions", "dmpsite", "funds", "templates", "static")
MAY_NAME_ANY = ("funds/engine/rulebooks/__init__.py", "auctions/demo", "funds/examples")


def words(text):
    """`OtcClear`, `otc-clear` and `OTC_CLEAR` are all "otc clear"."""
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", text)).lower()


def patterns_by_folder():
    """Each rulebook's name, its folder's, its clearing house's, and any such as SwapClear in its title."""
    names = defaultdict(set)
    for rules in RULEBOOKS.values():
        folder = Path(inspect.getfile(type(rules))).parent.relative_to(ROOT)
        brands = re.findall(r"^\w+|\b[A-Z][a-z]+[A-Z]\w+", rules.title)
        names[folder] |= {words(name).replace(" ", " ?") for name in (rules.name, folder.name, *brands)}
    return {folder: re.compile(rf"\b({'|'.join(sorted(own))})") for folder, own in names.items()}


def mentions(root):
    """Each `path:line` under `root` that names a rulebook where it may not. Line 0 is the path itself."""
    found, patterns = [], patterns_by_folder()
    for file in sorted(file for top in PRODUCT for file in (root / top).rglob("*") if file.is_file()):
        path = file.relative_to(root)
        if {"migrations", "__pycache__"} & set(path.parts) or any(map(path.is_relative_to, MAY_NAME_ANY)):
            continue
        foreign = [pattern for folder, pattern in patterns.items() if not path.is_relative_to(folder)]
        for number, line in enumerate(map(words, [str(path), *file.read_text(errors="replace").splitlines()])):
            if any(pattern.search(line) for pattern in foreign):
                found.append(f"{path}:{number}")
    return found


def test_the_product_names_a_rulebook_only_in_its_own_folder():
    assert mentions(ROOT) == []


def write(root, path, text):
    (root / path).parent.mkdir(parents=True, exist_ok=True)
    (root / path).write_text(text)


@pytest.mark.parametrize(
    "name",
    [
        *('"lch-rates"', "_LCH_BALLOT", "isLchRates", "SwapClear's", "swapclear", "FOREXCLEAR", "Repo Clear"),
        *("otc-clear", "as_otc_clear", "OtcClear", "OTC Clear", "otcclear", "HKEX", "nasdaq", "NASDAQ2018"),
    ],
)
def test_any_spelling_is_found(tmp_path, name):
    write(tmp_path, "funds/rules.py", f"mulch = 'an OTC swap'\nif rules == {name}:")
    assert mentions(tmp_path) == ["funds/rules.py:2"]


def test_a_name_is_found_in_every_kind_of_file_and_in_another_rulebooks_folder(tmp_path):
    barred = ["auctions/a.py", "dmpsite/a.py", "funds/engine/rulebooks/base.py", "funds/engine/rulebooks/lch/a.py"]
    barred += ["static/a.js", "templates/demo/a.html"]
    allowed = ["funds/engine/rulebooks/__init__.py", "funds/engine/rulebooks/nasdaq/a.py", "funds/migrations/a.py"]
    for path in [*barred, *allowed, "auctions/demo/a.py", "funds/examples/a.json"]:
        write(tmp_path, path, "Nasdaq")
    write(tmp_path, "templates/nasdaq.html", "")
    assert mentions(tmp_path) == [*(f"{path}:1" for path in barred), "templates/nasdaq.html:0"]
