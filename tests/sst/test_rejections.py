"""A grammar's rejection is in the grammar's own words, and the same however it is run."""

import pytest
from engines import PATHS, load
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import kleenpy
from kleenpy.files.streams import ChunkInput, MemoryInput, MemoryOutput

PRICES = r"main := (price /\n/)*  price := /[0-9]+/ /\./ cents  cents := /[0-9]{2}/"
IN_CENTS = "expected /[0-9]{2}/, but found 'x', while reading `cents` in `price` in `main`"
FIELDS = 'main := field (/,/ field)*  field := quoted | bare  quoted := /"/ /[^"]/* /"/  bare := /\\w+/'
STATES = "main := /a/ left | /b/ right  left := /l/ last  right := /r/ last  last := /z/ main | /!/"


def message(pipeline, data, piece=0):
    pieces = (data[at : at + piece] for at in range(0, len(data), piece or 1))
    try:
        pipeline.run([ChunkInput(pieces) if piece else MemoryInput(data)], MemoryOutput())
    except kleenpy.Rejected as error:
        return error.message.removeprefix("the input is rejected: ")
    return None


@pytest.mark.parametrize(
    ("grammar", "text", "wanted", "rules"),
    [
        (PRICES, "1.50\n" * 20 + "2.x\n", "/[0-9]{2}/", "`cents` in `price` in `main`"),
        (PRICES, "12x", r"/[0-9]+/ or /\./", "`price` in `main`"),
        (PRICES, "1.50\nx", "`price` (/[0-9]+/) or the end of the input", "`main`"),
        (FIELDS, "a,;", '`quoted` (/"/) or `bare` (/\\w+/)', "`field` in `main`"),
        (FIELDS, 'a,"b', '/[^"]/ or /"/', "`quoted` in `field` in `main`"),
        (STATES, "brx", "/z/ or /!/", "`last` in `main`"),
        (STATES, "alzbx", "/r/", "`right` in `main`"),
        ("main := /yes/ | /yep/ | /no/ | /nil/", "x", "/yes/, /yep/, /no/ or /nil/", "`main`"),
        ("main := /yes/ | /yep/ | /no/ | /nil/", "yx", "/e/ of /yes/ or /e/ of /yep/", "`main`"),
        ("main := w | /-/  w := /a/ | /b/ | /c/ | /d/", "x", "/-/ or `w`", "`main`"),
        ('// /no/\nmain := "/no/" /* /no/ */ ~/(?i)a[\\/]/', "Ax", "/[\\/]/ of /(?i)a[\\/]/", "`main`"),
        ("main := /(?x) a \\d # one\n/", "ax", "/\\d/ of /(?x) a \\d # one\n/", "`main`"),
        (r"main := /\xFF|é/ /!/", "x", r"/\xFF|é/", "`main`"),
        (r"main := /a/ (/\b/ /b/ | /\b/ /-/)", "ax", "/-/", "`main`"),
        ("main := /aba/", "abx", "/a/ of /aba/", "`main`"),
        ("main := /a/", "ax", "the end of the input", "`main`"),
        ("main := w<1> /;/  w := /abc/", "x", "/abc/", "`w` in `main`"),
        (
            "start: one >> two  one := /./*  two := d*  d := /1/",
            "x",
            "`d` (/1/) or the end of the input",
            "`two`",
        ),
    ],
)
def test_the_words_on_every_path(grammar, text, wanted, rules):
    for name, (force, own_settings, piece) in PATHS.items():
        with force():
            said = message(load(grammar, **own_settings), text.encode(), piece)
        assert said.startswith(f"expected {wanted}, but found "), name
        assert said.endswith(f", while reading {rules}"), name


def test_the_command_the_cache_a_pipeline_and_the_api_agree(kleen):
    for args in ([PRICES], [PRICES], ["-e", "s/y/x/", "-e", PRICES], ["--crlf", PRICES]):
        result = kleen(*args, stdin=b"1.50\n2.x\n")
        assert result.status == 1 and f":2:3: the input is rejected: {IN_CENTS}\n" in result.err
    program = kleenpy.compile(PRICES)
    for run in (lambda: program.run("2.x"), lambda: list(program.stream([b"2.", b"x"]))):
        with pytest.raises(kleenpy.Rejected) as fault:
            run()
        assert fault.value.message.endswith(IN_CENTS)


def test_long_chains_and_regexes_are_cut_short():
    rules = "".join(f" r{n} := /a/ r{n + 1}" for n in range(50))
    said = message(load(f"main := r0 {rules} r50 := /{'b' * 500}/"), b"a" * 50)
    assert said.endswith("`r50` in `r49` in `r48` in `r47` in ... in `main`") and len(said) < 200


def terms(*names):
    leaves = st.sampled_from(["/a/", "/ab/", "/a|b+/", "/[bc]*a/", r"/c\b/", "/ /", '"x"', *names])
    forms = st.sampled_from(
        ["({} {})", "({} | {})", "({0} | {1} | {0} /c/ | /b/)", "(~{} {}*)", "({}<1> {})"]
    )
    return st.recursive(leaves, lambda term: st.builds(str.format, forms, term, term), max_leaves=4)


@settings(max_examples=60)
@given(
    terms("one", "two"), terms("two"), terms(), st.lists(st.text("abc ", max_size=6), min_size=4, max_size=4)
)
def test_the_engines_agree(main, one, two, texts):
    grammar = f"main := {main} (/ / main | 1)  one := {one}  two := {two}"
    try:
        native, reference = load(grammar), load(grammar, engine="reference")
    except kleenpy.SpecError as error:
        assume("does not nest" not in error.message)
        raise
    for text in texts:
        said = message(native, text.encode() + b"?")
        assert said == message(reference, text.encode() + b"?")
        assert said is None or said.endswith("`main`")
