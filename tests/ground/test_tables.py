from pathlib import Path

import pytest

from netgen import InputError
from netgen.ground import files, tables


def saved(content, encoding="utf-8"):
    Path("t.csv").write_bytes(content.encode(encoding))
    return Path("t.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, end):
    path = saved(end.join(["Durée (µs)", "1500", "2250", ""]), encoding)
    assert tables.read_list(path, "s") == [1.5e-3, 2.25e-3]


@pytest.mark.parametrize(
    "text",
    [
        "0.0015\n0.00225",
        "Spikes of cell 3, run 2\n\ntime (ms)\n1.5\n\n2.25\n\n",
        "time [ms]\n1,5\n2,25\n",
        "Time in milliseconds\n1.5\n2.25\n",
        ",time (ms)\n0,1.5\n1,2.25\n",
        "time （ms）\n1.5\n2.25\n",
        "Spikes (ms)\ntime\n1.5\n2.25\n",
        "time_ms\n1.5\n2.25\n",
        "time\n(ms)\n1.5\n2.25\n",
        "time\nms\n1.5\n2.25\n",
        "# time (ms)\n1.5\n2.25\n",
        "1.5 ms\n2.25ms\n",
        "1.5m, 2.25m\n",
        '"time (ms)"\n"1,5"\n"2,25"\n',
        "sep=;\ntime (ms);\n1,5;\n;\n2,25;\n",
        "1.5 ms 2.25 ms",
        ",time (ms)\n,1.5\n,2.25\n",
        "2026 recordings of cell 3\ntime (ms)\n1.5\n2.25\n",
    ],
)
def test_one_column_in_many_forms(text):
    assert tables.read_list(saved(text), "s") == [1.5e-3, 2.25e-3]


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2\n-3,4\n",
        "1,5;2\n-3;4\n",
        "1.5\t2\n-3\t4\n",
        " 1,5  2\n-3  4\n",
        "Map\na,b\n1.5, 2,\n-3, 4,",
    ],
)
def test_delimiters(text):
    assert tables.read_table(saved(text)).matrix("") == [(1.5, 2), (-3, 4)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,5\n2,5\n", "one number with a decimal comma, or two"),
        ("1.0,2\n3\n", "line 2 has 1 values"),
        ("1.0,,2\n1,2,3\n", "line 1 has an empty cell"),
        ("1\ntwo\n3\n", 'line 2: "two"'),
        ("time (ms)\napprox 10\n20\n", "line 2"),
        ("nan\n1\n", 'line 1: "nan"'),
        ("#N/A\n1\n", "line 1"),
        ("time (nA)\n1\n", "is a current"),
        ("time (min)\n1\n", "unknown unit"),
        ("1,250\t2,500\n", "thousands"),
        ("1,5;2.5\n", "decimal points appear too"),
        ("a\0b\0\0\0\x01\xff" + "x" * 50, "not a text file"),
    ],
)
def test_doubtful_tables_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        tables.read_table(saved(text)).matrix("s")


def test_a_file_of_words_is_not_an_empty_train():
    assert tables.read_list(saved("time (ms)\n"), "s") == []
    with pytest.raises(InputError, match="no numbers"):
        tables.read_list(saved("one\ntwo\nthree\nfour\n"), "s")


def test_limits_of_size_and_nesting():
    with Path("big").open("wb") as file:
        file.truncate(files.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 64 MiB"):
        files.read_text(Path("big"))
    for text in ("a = " + "[" * 20 + "]" * 20, "a = " + "[" * 5000, "a." * 5000 + "b = 1"):
        with pytest.raises(InputError, match="nested deeper"):
            files.parse_toml(text)
