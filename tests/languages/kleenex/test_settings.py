"""The comments `// kleen: records`, `note` and `separate`."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

LINES = r'main := ("<" /[^\r\n]*/ ">" /\r?\n|\r/ | "<" /[^\r\n]+/ ">")*'
RECORDS = "// kleen: records\n" + LINES
NOTED = '// kleen: note /[^,\\n]*;/ "try \\"é\\""\n// kleen: note /#/ "a comment"\nmain := /.*/'
NOTE = 'kleen: note: try "é"\n'
WAYS = [[], ["--engine", "reference"], ["-j3", "--chunk-size", "2"]]


def saved(*texts):
    for index, text in enumerate(texts):
        Path(f"in{index}").write_bytes(text)
    return [f"in{index}" for index in range(len(texts))]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("texts", "wanted"),
    [
        ([b"1,2", b"3,4\n"], b"<1,2>\n<3,4>\n"),
        ([b"a\n", b"b"], b"<a>\n<b>"),
        ([b"", b"a", b"", b"\xef\xbb\xbf", b"b", b""], b"<a>\n<b>"),
        ([b"a\r", b"b\r\n", b"c"], b"<a>\r\n<b>\r\n<c>"),
        (["a".encode("utf-16"), b"b"], b"<a>\n<b>"),
    ],
)
def test_a_files_end_ends_its_last_line(kleen, way, texts, wanted):
    assert kleen(*way, "-e", RECORDS, *saved(*texts)) == (0, wanted, "")


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    "args", [["-s", "-e", RECORDS], ["--crlf", "-e", RECORDS], ["-e", '~/x/ "y"', "-e", RECORDS]]
)
def test_records_with_options_and_in_pipelines(kleen, way, args):
    assert kleen(*way, *args, *saved(b"a", b"b\n")) == (0, b"<a>\n<b>\n", "")


@pytest.mark.parametrize("before", ["", "/* // kleen: records\n*/ ", "// see // kleen: records\n"])
def test_other_grammars_read_one_stream(kleen, before):
    assert kleen("-e", before + LINES, *saved(b"a", b"b\n")) == (0, b"<ab>\n", "")


def test_quoted_text_is_no_setting(kleen):
    assert kleen("-e", 'main := /ab/ "\n// kleen: records\n"', *saved(b"a", b"b")).status == 0


@pytest.mark.parametrize("way", WAYS)
def test_a_note_is_written_once_for_an_input_that_starts_with_a_match(kleen, way):
    assert kleen(*way, "-e", NOTED, *saved(b"a,b;\n", b"", b"c\nd;#\n")).err == ""
    result = kleen(*way, "-e", NOTED, *saved(b"a,b\n", b"\xef\xbb\xbfc;d\n", b"e;f\n"))
    assert result == (0, b"a,b\nc;d\ne;f\n", NOTE)
    assert kleen(*way, "-e", NOTED, *saved("#;".encode("utf-16"))).err == NOTE + "kleen: note: a comment\n"


def test_a_pipe_gets_its_note_before_a_rejection(kleen):
    reader, writer = os.pipe()
    os.write(writer, b"a;b")
    result = kleen("-e", NOTED.replace("/.*/", "/a,b/"), f"/dev/fd/{reader}")
    os.close(reader)
    os.close(writer)
    assert result.status == 1 and result.err.startswith(NOTE)


def test_a_repeated_run_imports_no_parser():
    code = (
        "import sys; from kleenpy.cli import front; before = set(sys.modules); front.run(sys.argv[1:]);"
        "print(*(n for n in set(sys.modules) - before if n in ('re', 'lark') or 'syntax' in n), end='')"
    )
    for _ in range(2):
        done = subprocess.run([sys.executable, "-c", code, "-e", NOTED], input=b"a;\n", capture_output=True)
    assert (done.stdout, done.stderr.decode()) == (b"a;\n", NOTE)


def test_faults_in_settings_have_their_place(kleen):
    assert "-e:1:17: this group is never closed" in kleen("-e", '// kleen: note /(/ "x"\nmain := /.*/').err
    assert "-e:1:11: expected `note /REGEX/" in kleen("-e", "// kleen: note /a/\nmain := /.*/").err
    result = kleen("-e", "// kleen: record\nmain := /.*/")
    assert result.status == 0 and "warning: -e:1:11: this is no setting" in result.err
    assert "-e:1:11: expected `separate /REGEX/" in kleen("-e", "// kleen: separate /a/ b\nmain := /.*/").err


LAYOUTS = [b"sep=;\na;1,5\n", b"b,2\rc,3\r", b"d,4;5\r\n", b'"e\nf",6\rg,7', b"sep=|\r\nh|8"]


@pytest.mark.parametrize("way", WAYS[::2])
def test_each_csv_file_is_read_by_its_own_layout(kleen, way):
    wanted = b"a\t1,5\nb\t2\nc\t3\nd\t4;5\ne\\nf\t6\ng\t7\nh\t8\n"
    assert kleen(*way, "-g", "csv-to-tsv", *saved(*LAYOUTS)) == (0, wanted, "")
    assert kleen(*way, "-g", "csv-to-tsv", *saved(b'a,"b\n', b'c",d\n')).status == 1


@pytest.mark.parametrize("way", WAYS)
def test_so_it_is_in_a_pipeline_whose_other_programs_read_one_stream(kleen, way):
    pipeline = [*way, "-g", "csv-to-tsv", "-e", "1d;$s/^/last /"]
    wanted = b"b\t2\nc\t3\nd\t4;5\ne\\nf\t6\ng\t7\nlast h\t8\n"
    assert kleen(*pipeline, *saved(*LAYOUTS, b"")) == (0, wanted, "")
    status, out, err = kleen(*way, "-g", "csv-to-tsv", "-e", "s/x/y/", *saved(b'x\n"b\n', b'c",d\n'))
    assert status == 1 and out.startswith(b"y\n") and err.startswith("kleen: in0:3:1:")
