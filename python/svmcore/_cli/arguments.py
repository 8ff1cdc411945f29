"""The commands' arguments and help."""

import argparse
import ast
import sys
from collections.abc import Callable
from typing import Any, NoReturn

from svmcore._cli.prediction import info, predict
from svmcore._cli.training import train, tune
from svmcore._estimators.base import MODELS
from svmcore._native import VERSION
from svmcore._search.tune import SEARCHES

_EXAMPLES = """examples:
  svmcore tune flowers.csv --target species --search auto -o flowers.svm
  svmcore predict flowers.svm new_flowers.csv -o predictions.csv
  svmcore train flowers.csv --target species -C 10 -o by_hand.svm
  svmcore info flowers.svm"""
_DATA = "CSV or other text, ARFF, Excel, Parquet, JSON Lines or svmlight; - is standard input"
_COLUMNS = "A COLUMN is a name, a position from 0, or several with commas between."
_SWITCH = argparse.BooleanOptionalAction
# An abbreviation of one of these still means it, although later options begin in the same way.
_FIRST_OPTIONS = (
    *("--help", "--output", "--format", "--drop", "--text", "--quiet", "--target", "--header"),
    *("--no-header", "--decimal", "--encoding", "--model", "--kernel", "--gamma", "--degree"),
    *("--coef0", "--nu", "--epsilon", "--solver", "--tol", "--max-iter", "--time-limit"),
    *("--multi-class", "--class-weight", "--cache-size", "--threads", "--n-threads", "--seed"),
    *("--random-state", "--probability", "--standardize", "--no-standardize", "--set", "--raw"),
    *("--search", "--cv", "--scoring"),
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"svmcore: error: {message} (see {self.prog} --help)\n")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """`--standardize` is a switch, which DATA may follow, and "robust" is its only value."""
        words: list[str] = []
        for word in sys.argv[1:] if args is None else args:
            if word == "robust" and words[-1:] == ["--standardize"]:
                word = f"{words.pop()}=robust"
            words.append("--set=standardize=robust" if word == "--standardize=robust" else word)
        return super().parse_known_args(words, namespace)

    def _get_option_tuples(self, option_string: str) -> Any:
        matches = super()._get_option_tuples(option_string)
        return [match for match in matches if match[1] in _FIRST_OPTIONS] or matches


def _value(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError):
        return float(text) if text.lower() == "inf" else text


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name.strip(), _value(value)


def _delimiter(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)


def _folds(text: str) -> int:
    if not text.isdecimal() or int(text) == 1:
        raise argparse.ArgumentTypeError("the number of folds must be at least 2")
    return int(text)


def _add_repeatable(group: Any, flag: str, text: str, metavar: str = "COLUMN", **more: Any) -> None:
    group.add_argument(flag, action="append", default=[], metavar=metavar, help=text, **more)


def _add_file_options(parser: argparse.ArgumentParser) -> None:
    add = (group := parser.add_argument_group("reading the file")).add_argument
    add("--header", action=_SWITCH, help="whether the first row holds names (default: detect)")
    add("--delimiter", type=_delimiter, metavar="MARK", help="a character, tab or space")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add("--encoding", help="such as cp1250 (default: UTF-8 or UTF-16, else cp1252)")
    add("--sheet", help="of a workbook, by name or position (default: the first with a table)")
    _add_repeatable(group, "--missing", "a further way of writing a gap, such as -999", "VALUE")
    add("--day-first", action=_SWITCH, help="whether 01/02/2024 is in February (default: detect)")
    add("--zero-based", action=_SWITCH, help="whether svmlight indices start at 0")


def _add_column_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the columns", _COLUMNS)
    group.add_argument("--target", metavar="COLUMN", help="what to predict (default: the last)")
    _add_repeatable(group, "--drop", "leave it out")
    _add_repeatable(group, "--keep", "use it, though it looks like an id or free text")
    _add_repeatable(group, "--text", "read it as categories, exactly as written")
    _add_repeatable(
        group, "--number", "read it as numbers, and other cells as gaps", dest="numbers"
    )
    _add_repeatable(group, "--date", "read it as dates, and other cells as gaps", dest="dates")


def _add_model_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the model")
    group.add_argument(
        "--model",
        choices=["auto", *sorted(MODELS)],
        default="auto",
        metavar="NAME",
        help=f"{', '.join(sorted(MODELS))} (default: svc or svr, by the target)",
    )
    kernels = "rbf (default), linear, poly, sigmoid, laplacian, chi2, intersection or cosine"
    for flags, name, kind, text in (
        (["-C"], "C", float, "the cost of an error (default: 1, or the target's deviation)"),
        (["--kernel"], "kernel", str, kernels),
        (["--gamma"], "gamma", _value, "a number, scale (default) or auto"),
        (["--degree"], "degree", int, "of the polynomial kernel (default: 3)"),
        (["--coef0"], "coef0", float, "of the polynomial and sigmoid kernels (default: 0)"),
        (["--nu"], "nu", float, "of the nu models"),
        (["--epsilon"], "epsilon", float, "the half-width of the tube, in the target's units"),
        (["--quantile"], "quantile", _value, "of quantile_svr, such as 0.9 or 0.1,0.9"),
        (["--penalty"], "penalty", str, "of linear_svc: l2 (default), or l1 for exact zeros"),
        (["--loss"], "loss", str, "of the linear models, such as hinge"),
        (["--solver"], "solver", str, "default: the fastest for the data"),
        (["--tol"], "tol", float, "the violation at which to stop"),
        (["--max-iter"], "max_iter", int, "the most iterations for each machine"),
        (["--time-limit"], "time_limit", float, "in seconds, for each fit"),
        (["--multi-class"], "multi_class", str, "ovo (default), ovr, dag, ecoc or tree"),
        (["--class-weight"], "class_weight", _value, "balanced, or a dict such as \"{'rare': 5}\""),
        (["--feature-weights"], "feature_weights", _value, "such as 1,0,2 or \"{'age': 2}\""),
        (["--cache-size"], "cache_size", float, "in MB (default: 1024)"),
        (["--threads", "--n-threads"], "n_threads", int, "default: every core"),
        (
            ["--seed", "--random-state"],
            "random_state",
            int,
            "for folds and all else that is random",
        ),
    ):
        group.add_argument(*flags, dest=f"parameter_{name}", type=kind, metavar="VALUE", help=text)
    text = "for very many rows: train a machine for each region of about so many, such as 4000"
    group.add_argument("--cell-size", type=int, metavar="ROWS", help=text)
    group.add_argument(
        "--probability",
        dest="parameter_probability",
        action="store_const",
        const=True,
        help="also fit probabilities",
    )
    for name, text in (
        (
            "standardize",
            "scale the numeric features (default: yes for tables, no for svmlight); "
            "--standardize robust also tames skew and outliers",
        ),
        ("standardize_target", "measure C and epsilon in standard deviations of the target"),
    ):
        flag = f"--{name.replace('_', '-')}"
        group.add_argument(flag, dest=f"parameter_{name}", action=_SWITCH, help=text)
    _add_repeatable(group, "--set", "any other parameter", "NAME=VALUE", type=_setting)


def _add_training_options(parser: argparse.ArgumentParser, must_save: bool, picture: str) -> None:
    add = parser.add_argument
    add("data", metavar="DATA", help=_DATA)
    add("-o", "--output", metavar="MODEL", required=must_save, help="the model file to write")
    formats = ["svmcore", "libsvm", "liblinear", "onnx"]
    add("--format", choices=formats, default="svmcore", help="of the model (default: svmcore)")
    _add_display_options(parser, picture)
    _add_column_options(parser)
    _add_file_options(parser)
    _add_model_options(parser)


def _add_display_options(parser: argparse.ArgumentParser, picture: str) -> None:
    parser.add_argument("--plot", metavar="FILE", help=f"draw {picture}, as PNG, SVG or PDF")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress bar")


def _add_prediction_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a native, LIBSVM or LIBLINEAR model file")
    add("data", metavar="DATA", help=_DATA)
    add("-o", "--output", metavar="FILE", help="the CSV file to write (default: standard output)")
    add("--probability", action="store_true", help="add a column for each class's probability")
    add("--raw", action="store_true", help="never put an apostrophe before a label")
    _add_display_options(parser, "the predictions against the target")
    group = parser.add_argument_group("the columns", f"They are matched by name. {_COLUMNS}")
    group.add_argument("--target", metavar="COLUMN", help="to score against (default: the model's)")
    _add_repeatable(group, "--id", "copy it to the output, before the predictions", dest="ids")
    _add_file_options(parser)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="svmcore",
        description="Train and apply support vector machines.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"svmcore {VERSION}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Callable[..., None], text: str) -> argparse.ArgumentParser:
        own = subparsers.add_parser(run.__name__, help=text, description=text.capitalize() + ".")
        own.set_defaults(run=run)
        own.add_argument("--json", action="store_true", help="print one JSON object, for scripts")
        return own

    own = command(train, "fit a model, save it, and score it on held-out rows")
    _add_training_options(own, True, "the held-out predictions against the target")
    text = "for the held-out score, or 0 for none (default: 5)"
    own.add_argument("--cv", type=_folds, default=5, metavar="FOLDS", help=text)

    _add_prediction_options(command(predict, "apply a model, and score it if the target is there"))

    own = command(tune, "cross-validate the parameters that are not given, and save the best model")
    _add_training_options(own, False, "the candidates' scores")
    text = "auto finds the best models: it also chooses the kernel and weighs the features"
    own.add_argument("--search", choices=SEARCHES, default="grid", help=f"{text} (default: grid)")
    text = "the most time for --search auto, with the last fit"
    own.add_argument("--budget", type=float, metavar="SECONDS", help=text)
    own.add_argument("--cv", type=_folds, default=5, metavar="FOLDS", help="default: 5")
    text = "a scikit-learn scorer (default: accuracy or R2)"
    own.add_argument("--scoring", metavar="NAME", help=text)

    own = command(info, "describe a model file, or this installation")
    own.add_argument("model", metavar="MODEL", nargs="?", help="a native or LIBSVM model file")
    return parser
