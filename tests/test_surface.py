import jaxrisk
from jaxrisk.analysis import assess_demo
from tests.surface import PINNED, keys_of, surface


def test_no_public_name_signature_flag_or_key_has_changed():
    pinned, present = set(PINNED.read_text().splitlines()), set(surface())
    assert not pinned - present, "Programs rely on these. A signature may only gain keywords."
    assert not present - pinned, "If these are meant to be public, run `python -m tests.surface`."


def test_the_pinned_keys_are_those_of_a_real_document():
    document = assess_demo().to_dict()
    keys = keys_of(jaxrisk.Assessment)
    assert document.keys() == {"schema", "as_of_time", *(key for key in keys if "." not in key)}
    assert {f"risk.{key}" for key in document["risk"][0]} == {x for x in keys if x[:5] == "risk."}
