import hashlib

import pytest

import jaxrisk
from jaxrisk.analysis import assess_demo
from tests.surface import PINNED, broken, keys_of, pin, surface

# Each release's lines open the file, and their digest stands here, where no script writes.
RELEASES = {
    "2de749f": (1662, "3cd31dcde06b77d5c55c23d7dd12b0f28b34271550c085021f6fe13ae67e45cf"),
}


def test_every_pinned_name_signature_flag_and_key_still_works():
    assert broken(PINNED.read_text().splitlines(), surface()) == []


@pytest.mark.parametrize(("count", "digest"), RELEASES.values(), ids=RELEASES)
def test_the_lines_of_a_release_are_untouched(count, digest):
    released = "\n".join(PINNED.read_text().splitlines()[:count])
    assert hashlib.sha256(released.encode()).hexdigest() == digest


@pytest.mark.parametrize(
    ("present", "holds"),
    [
        ("f(a, b=1, *, c=None, d=2)", True),
        ("f(a, b=1, d=2, *, c=None)", True),
        ("f(a=0, b=1, c=None, **more)", True),
        ("f(a, b=1, *, c=None, d)", False),
        ("f(a, d=2, b=1, *, c=None)", False),
        ("f(a, b=2, *, c=None)", False),
        ("f(a, b, *, c=None)", False),
        ("f(a, *, b=1, c=None)", False),
        ("f(x, b=1, *, c=None)", False),
        ("f(a, b=1)", False),
        ("g(a, b=1, *, c=None)", False),
    ],
)
def test_a_signature_may_only_gain_parameters_with_defaults(present, holds):
    assert (not broken(["f(a, b=1, *, c=None)"], [present, "another.name"])) == holds


def test_pinning_again_cannot_approve_a_removal(tmp_path):
    path = tmp_path / "surface.txt"
    path.write_text("kept\nremoved\n")
    pin(path, ["added", "kept"])
    assert broken(path.read_text().splitlines(), ["added", "kept"]) == ["removed"]


def test_the_pinned_keys_are_those_of_a_real_document():
    document = assess_demo().to_dict()
    keys = keys_of(jaxrisk.Assessment)
    assert document.keys() == {"schema", "as_of_time", *(key for key in keys if "." not in key)}
    assert {f"risk.{key}" for key in document["risk"][0]} == {x for x in keys if x[:5] == "risk."}
