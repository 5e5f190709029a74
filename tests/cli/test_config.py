import pytest

from tests.oracles import strict_json

BOOK = "underlying,type,quantity,strike,expiry,style,vol\nXYZ,put,-2,95,2024-04-05,european,0.25"
DAILY = """
schema = 1
book = "book.csv"
as-of = 2024-03-01
rate = 0.04
spot = { XYZ = 100 }
scenarios = 1000
max_cost = 5

[risk]
confidence = [0.95, "90%"]
theta = false
seed = 1

[stress]
days = 0
"""


@pytest.fixture
def book(write):
    return write(BOOK)


def test_a_config_file_gives_what_the_flags_give_and_typed_flags_win(run, write, book):
    def risk(*flags):
        return strict_json(run("risk", *flags, "--json")[1])["risk"]

    config = write(DAILY, "daily.toml")
    flags = [book, "--as-of", "2024-03-01", "--rate", "4%", "--spot", "XYZ=100"]
    flags += ["--scenarios", 1000, "--confidence", 0.95, "--confidence", 0.9]
    assert risk("--config", config) == risk(*flags, "--no-theta", "--seed", 1)
    assert risk("--config", config, "--theta", "--seed", 2) == risk(*flags, "--seed", 2)
    assert run("positions", "--config", config)[0] == 0


def test_named_paths_start_at_the_config_files_folder(run, write, book, tmp_path):
    write("date,close\n2024-02-29,99\n2024-03-01,101", "xyz.csv")
    for history in ('history = "XYZ=xyz.csv"', '[history]\nXYZ = "xyz.csv"'):
        config = write(f'as_of = "2024-03-01"\n{history}', "daily.toml")
        document = strict_json(run("positions", book, "--config", config, "--json")[1])
        assert document["positions"][0]["spot"] == 101


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "\nrate = 4%",
            "It cannot be read: Expected newline or end of document after a statement (at line 2",
        ),
        ("seed = 1\nhorizn = 2", "line 2: There is no option 'horizn'. Use horizon"),
        ("seed = 1\n[stress]\nevt = true", "line 3: There is no option 'evt'"),
        ("seed = 1\n[risk]\nhorizon = 0", "line 3: horizon: 0 is out of range"),
        ("horizon = [1, 2]", "line 1: risk takes horizon as one value"),
        ('evt = "false"', "line 1: risk takes evt as true or false"),
        ("spot = { BRK.B = 400 }", "a name with a dot needs quotes"),
        ("schema = 2", "line 1: It is in a later format"),
    ],
)
def test_a_bad_config_file_is_named_with_its_line(run, write, book, text, words):
    status, _, errors = run(
        "risk", book, "--config", write("#\n" * text.startswith("\n") + text.strip(), "daily.toml")
    )
    assert status == 2
    assert "daily.toml" in errors
    assert words in errors


def test_a_missing_book_or_config_file_is_one_error(run, tmp_path):
    assert "BOOK is missing" in run("risk")[2]
    assert "Cannot open it" in run("risk", "--config", tmp_path / "none.toml")[2]
