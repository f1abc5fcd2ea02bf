"""Arrays as people save them read like the clean file, or get a message that says where and why."""

from pathlib import Path

import pytest

from psa import InputError
from psa.problems.covering.files import read_array

CLEAN = "0 1 2\n1 0 0\n1 1 1\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        ("Größe 3\n\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(" ", "\t").strip().encode(),
        b"# made by hand\na, b, c\n0, 1, 2\n1, 0, 0\n1, 1, 1\n",
        b'sep=;\nMy tests;;\n"P1";"P2";"P3"\n;;\n0,0;1;2;\n1;0;0\n1;1;1.0\n',
        b"p3,p1,p2\n2,0,1\n0,1,0\n1,1,1\n",
        b"[[0,1,2],[1,0,0],[1,1,1]]",
    ],
)
def test_variants_read_like_the_clean_file(content):
    Path("array").write_bytes(content)
    assert read_array(Path("array"), (2, 2, 3)).tolist() == [[0, 1, 2], [1, 0, 0], [1, 1, 1]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"0 1 2\n\n1 0\n", "line 3: 2 symbols"),
        (b"0 1 2\n1 2 0\n", "line 2, column 2: expected a symbol from 0 to 1"),
        (b"0 x 2\n1 0 0\n", "line 1, column 2"),
        (b"0 1 -1\n", "found '-1'"),
        (b"0,1,2\n1,,0\n", "line 2, column 2"),
        (b"", "no rows"),
        (b'{"rows": [[0,1,2],\n[1', "line 2: not valid JSON"),
        (b"\x89HDF\r\n\x1a\n\0\0", "not a text file"),
    ],
)
def test_faults_are_named(content, message):
    Path("array").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_array(Path("array"), (2, 2, 3))
