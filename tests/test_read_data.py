import bz2
import gzip
import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import dump_svmlight_file

import svmcore
from plants import either_parser

__all__ = ["either_parser"]  # a fixture

CSV = "length,größe,colour,kind\n1.5,2,red,café\n-3.25,40,blue,tea\n0.001,6,red,tea\n"
SVMLIGHT = "1 1:0.5 3:-2\n-1\n2 2:7\n"

pytestmark = pytest.mark.filterwarnings("ignore:Line . is not UTF-8")


@pytest.fixture
def read(tmp_path, either_parser):
    def read(content, name="data.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return svmcore.read_data(tmp_path / name, **options)

    return read


ANY_TEXT = {
    "plain": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "blank rows": lambda text: "\n" + text.replace("\n", "\n \n"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "comment": lambda text: "# made today\n" + text,
}
TABLES = {
    "tabs": lambda text: text.replace(",", "\t"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda text: (
        text.replace("1.5", '"1,5"').replace("-3.25", '"-3,25"').replace("0.001", '"0,001"')
    ),
    "title": lambda text: "Drinks of 2020,,,\n,,,\n" + text,
    "title with a comma": lambda text: "Drinks, 2020\n\n" + text,
    "spaces": lambda text: text.replace(",", " ,\u00a0"),
    "trailing delimiters": lambda text: text.replace("\n", ",\n"),
    "separator hint": lambda text: "sep=|\n" + text.replace(",", "|"),
    "row numbers": lambda text: "".join(
        f"{k - 1 if k else ''},{line}\n" for k, line in enumerate(text.splitlines())
    ),
    "true minus": lambda text: text.replace("-", "\u2212"),
}


@pytest.mark.parametrize("variant", [*ANY_TEXT, *TABLES])
def test_a_table_as_people_save_it(read, variant):
    X, y = read({**ANY_TEXT, **TABLES}[variant](CSV))
    assert X.to_dict("list") == {
        "length": [1.5, -3.25, 0.001],
        "größe": [2, 40, 6],
        "colour": ["red", "blue", "red"],
    }
    assert y.tolist() == ["café", "tea", "tea"]


@pytest.mark.parametrize("variant", ANY_TEXT)
@pytest.mark.parametrize(
    "text",
    [SVMLIGHT, "1 0:0.5 2:-2\n-1\n2 1:7\n", "+1 qid:3 3:-2\t1:.5 # é\n-1 qid:3\n2 qid:4  2:7 \n"],
)
def test_svmlight_as_people_save_it(read, text, variant):
    X, y = read(ANY_TEXT[variant](text), "data")
    assert_array_equal(X.toarray(), [[0.5, 0, -2], [0, 0, 0], [0, 7, 0]])
    assert y.tolist() == [1, -1, 2]


@pytest.mark.parametrize("space", ["\v", " \f"])
def test_svmlight_is_recognised_with_any_space_that_its_parser_takes(read, space):
    X, y = read(f"3{space}1:0.5\n", "data")
    assert X.toarray().tolist() == [[0.5]] and y.tolist() == [3]


@pytest.mark.parametrize(
    ("content", "first_column"),
    [
        ("a,t,y\n1,x;z,0\n2,u;v,1\n3,p;q,1\n", [1, 2, 3]),
        ("1,x;z,0\n2,u;v,1\n3,p;q,1\n", [1, 2, 3]),
        ("1,5;2,5\n2,5;3,5\n", [1.5, 2.5]),
        ('a,b,y\n1.250,"1,2",0\n2.125,x,1\n3.375,z,1\n', [1.25, 2.125, 3.375]),
        ("#f00,1,a\n#0f0,2,b\nred,3,a\n", ["#f00", "#0f0", "red"]),
        ("red,small,yes\nblue,big,no\nred,big,no\n", ["red", "blue", "red"]),
    ],
)
def test_text_cells_do_not_change_how_the_rest_is_read(read, content, first_column):
    assert read(content)[0].iloc[:, 0].tolist() == first_column


def test_the_target_the_header_and_the_width_can_be_named(read):
    assert read(CSV, target="Größe")[1].tolist() == read(CSV, target=1)[1].tolist() == [2, 40, 6]
    assert read("1,2,0\n3,4,1\n")[0].to_numpy().tolist() == [[1, 2], [3, 4]]
    assert read("age,2019,y\n3,4,1\n", header=True)[0].columns.tolist() == ["age", "2019"]
    assert read("x,code\n1,007\n2,7\n")[1].tolist() == ["007", "7"]
    assert read('x,y\n"1,234.5",0\n"2,000",1\n')[0]["x"].tolist() == [1234.5, 2000]
    assert read("x;y\n1.200;0,5\n")[0]["x"].tolist() == [1200]
    assert read("x;y\n1,234;0\n", decimal=",")[0]["x"].tolist() == [1.234]
    assert read("1 2:7\n", "data", n_features=4, zero_based=True)[0].toarray().tolist() == [
        [0, 0, 7, 0]
    ]


@pytest.mark.parametrize(
    ("content", "name", "where"),
    [
        (CSV.replace("40", "4O"), "data.csv", "line 3, column 'größe'.*'4O' is not a number"),
        (CSV.replace("40", "1e999"), "data.csv", "line 3, column 'größe'.*not a number"),
        (CSV.replace(",tea\n", "\n", 1), "data.csv", "line 3.*shorter than 4"),
        (CSV.replace("blue", "blue,7"), "data.csv", "line 3.*longer than 4"),
        (CSV.replace("blue", '"blue'), "data.csv", "line 3.*quotation"),
        (CSV.replace("red", '"red'), "data.csv", "line 2.*quotation"),
        (CSV + CSV, "data.csv", "line 5.*header is repeated"),
        ("x;y\n1,234;0\n2,345;1\n", "data.csv", "line 2, column 'x'.*decimal mark"),
        ('x,z,y\n1.234,"2,5",0\n2.345,"3,5",1\n', "data.csv", "line 2, column 'x'.*decimal mark"),
        ("x,y\n5 kg,0\n6 kg,1\n7 s,1\n", "data.csv", "line 4.*'7 s' is not a number of kg"),
        ("1,oops,0\n3,4,1\n5,6,1\n", "data.csv", "line 1, column 1.*not a number"),
        ("1,2,0\n3,4O,1\n5,6,1\n", "data.csv", "line 2, column_1.*not a number"),
        ("1\n3,4,1\n5,6,1\n", "data.csv", "line 1.*shorter than 3"),
        ("1 2 3\n4 5 6\n7 9\n1 1 1\n", "data.txt", "line 3.*shorter than 3"),
        ("0,1,2\n1,2,3\n0,0,1\n", "data.csv", "line 1.*whether there is a header"),
        ("x,x,y\n1,2,3\n", "data.csv", "'x' 2 times"),
        ("x,y\n", "data.csv", "header, but no rows"),
        ("", "data.csv", "no rows"),
        (CSV.encode().replace(b"blue", b"bl\xfce"), "data.csv", "line 3 is not utf-8"),
        (CSV.replace("blue", "blue\0"), "data.csv", "line 3 holds binary"),
        (gzip.compress(CSV.encode(), mtime=0)[:-9], "data.csv", "truncated"),
        ('{"x": 1, "y": 0}\n\n{"x": 2,\n', "data", "line 3.*not valid JSON"),
        (SVMLIGHT + "1 2:x\n", "data", "line 4: 'x' is not a finite number"),
        (SVMLIGHT + "1 2:nan\n", "data", "line 4: 'nan'"),
        (SVMLIGHT + "1 2:1 2:3\n", "data", "line 4: the index 2 is repeated"),
        ("cat,dog 1:1 2:1 3:1\n", "data", "line 1: 'cat'.*labels"),
        ("1,-2 1:1\n", "data", "labels in lists are whole numbers from 0, not -2"),
        (SVMLIGHT + "2:1\n", "data", "line 4: '2:1'"),
        (SVMLIGHT + "1 99999999999:1\n", "data", "line 4: '99999999999:1'.*outside"),
    ],
)
def test_a_fault_is_located(read, content, name, where):
    with pytest.raises(ValueError, match=f"{name}: .*{where}"):
        read(content, name)


def test_lists_of_labels_are_read_as_scikit_learn_writes_them(read):
    random, text = np.random.default_rng(0), io.BytesIO()
    X, Y = random.integers(0, 3, (40, 5)), (random.random((40, 4)) < 0.3).astype(int)
    dump_svmlight_file(X, Y, text, multilabel=True)
    for content in (text.getvalue(), text.getvalue().replace(b",", b", ")):
        found, labels = read(content, "rows.txt")
        assert_array_equal(found.toarray(), X)
        assert_array_equal(labels, Y)
    assert read("1 1:2\n 1:3\n", "data", n_labels=3)[1].tolist() == [[0, 1, 0], [0, 0, 0]]


def test_costs_are_weights(read):
    X, y, weights = read("1 cost:2.5 1:4\n-1 qid:1 2:3\n1 sid:2 cost:3\n", "a", return_weights=True)
    assert X.toarray().tolist() == [[4, 0], [0, 3], [0, 0]]
    assert (y.tolist(), weights.tolist()) == ([1, -1, 1], [2.5, 1, 3])


def test_indices_beyond_the_stated_width_are_not_dropped(read):
    with pytest.raises(ValueError, match="line 1: '3:-2'.*outside 1 to 2"):
        read(SVMLIGHT, "data", n_features=2)


@pytest.mark.parametrize(("text", "name"), [(CSV, "data.csv"), (SVMLIGHT, "data")])
def test_fuzzed_files_give_a_clean_error_or_matching_arrays(read, text, name):
    random, pieces = (
        np.random.default_rng(0),
        [
            b"",
            b",",
            b";",
            b"\n",
            b'"',
            b":",
            b"\0",
            b"\xff",
            b"9" * 20,
            b"-",
            b" ",
            b"#",
            b"e",
            b"\t",
            b".",
        ],
    )
    for _ in range(300):
        content = text.encode()
        for place in random.integers(0, len(content), random.integers(1, 4)):
            content = (
                content[:place]
                + pieces[random.integers(len(pieces))]
                + content[place + random.integers(3) :]
            )
        try:
            X, y = read(content, name)
        except ValueError as error:
            assert name in str(error)
        else:
            assert X.shape[0] == len(y) > 0
