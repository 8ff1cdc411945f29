"""The commands' arguments and help."""

import argparse
import ast
from typing import Any, NoReturn

from svmcore._cli import commands
from svmcore._fit import MODELS
from svmcore._native import VERSION

_EXAMPLES = """examples:
  svmcore train flowers.csv --target species -o flowers.svm
  svmcore predict flowers.svm new_flowers.csv -o predictions.csv
  svmcore tune flowers.csv --target species -o best.svm
  svmcore info flowers.svm"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"svmcore: error: {message} (see {self.prog} --help)\n")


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


def _add_file_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the data")
    group.add_argument(
        "--target",
        metavar="COLUMN",
        help="name or position from 0 (default: the last, or the model's)",
    )
    group.add_argument(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether the first row holds names (default: detect)",
    )
    group.add_argument(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="the decimal mark, . or , (default: detect)",
    )
    group.add_argument(
        "--encoding", help="such as cp1250 (default: detect UTF-8 or UTF-16, else cp1252)"
    )


def _add_training_options(parser: argparse.ArgumentParser, must_save: bool) -> None:
    parser.add_argument(
        "data", metavar="DATA", help="a CSV, TSV or svmlight file, which may be compressed"
    )
    parser.add_argument(
        "-o", "--output", metavar="MODEL", required=must_save, help="the model file to write"
    )
    parser.add_argument(
        "--format",
        choices=["svmcore", "libsvm"],
        default="svmcore",
        help="of the model file (default: svmcore)",
    )
    parser.add_argument(
        "--drop",
        action="append",
        default=[],
        metavar="COLUMN",
        help="leave a column out; may be repeated",
    )
    parser.add_argument(
        "--text",
        action="append",
        default=[],
        metavar="COLUMN",
        help="take a column as categories, though it holds numbers",
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress bar")
    _add_file_options(parser)
    group = parser.add_argument_group("the model")
    group.add_argument(
        "--model",
        choices=["auto", *MODELS],
        default="auto",
        metavar="NAME",
        help=f"{', '.join(MODELS)} (default: svc or svr, by the target)",
    )
    for flags, name, kind, text in (
        (["-C"], "C", float, "the cost of an error (default: 1)"),
        (["--kernel"], "kernel", str, "rbf (default), linear, poly, sigmoid or laplacian"),
        (["--gamma"], "gamma", _value, "a number, scale (default) or auto"),
        (["--degree"], "degree", int, "of the polynomial kernel (default: 3)"),
        (["--coef0"], "coef0", float, "of the polynomial and sigmoid kernels (default: 0)"),
        (["--nu"], "nu", float, "of the nu models"),
        (["--epsilon"], "epsilon", float, "the half-width of the tube (default: 0.1)"),
        (["--solver"], "solver", str, "default: the fastest for the data's shape"),
        (["--tol"], "tol", float, "the violation at which to stop"),
        (["--max-iter"], "max_iter", int, "the most iterations for each machine"),
        (["--time-limit"], "time_limit", float, "in seconds"),
        (["--multi-class"], "multi_class", str, "ovo (default), ovr, dag, ecoc or tree"),
        (["--class-weight"], "class_weight", _value, "balanced, or a dict such as \"{'rare': 5}\""),
        (["--cache-size"], "cache_size", float, "in MB (default: 1024)"),
        (["--threads", "--n-threads"], "n_threads", int, "default: every core"),
        (
            ["--seed", "--random-state"],
            "random_state",
            int,
            "for probabilities, basis rows and the genetic search",
        ),
    ):
        group.add_argument(*flags, dest=f"parameter_{name}", type=kind, metavar="VALUE", help=text)
    group.add_argument(
        "--probability",
        dest="parameter_probability",
        action="store_const",
        const=True,
        help="also fit probabilities",
    )
    group.add_argument(
        "--standardize",
        dest="parameter_standardize",
        action=argparse.BooleanOptionalAction,
        help="scale the features (default: yes for tables, no for svmlight)",
    )
    group.add_argument(
        "--set",
        action="append",
        default=[],
        type=_setting,
        metavar="NAME=VALUE",
        help="any other parameter of the model",
    )


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="svmcore",
        description="Train and apply support vector machines.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"svmcore {VERSION}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        subparser = subparsers.add_parser(name, help=text, description=text.capitalize() + ".")
        subparser.set_defaults(run=getattr(commands, name))
        return subparser

    _add_training_options(command("train", "fit a model and save it"), must_save=True)

    predict = command("predict", "apply a model, and score it if the data has the target")
    predict.add_argument("model", metavar="MODEL", help="a native or LIBSVM model file")
    predict.add_argument("data", metavar="DATA", help="a table's columns are matched by name")
    predict.add_argument(
        "-o", "--output", metavar="FILE", help="the CSV file to write (default: standard output)"
    )
    predict.add_argument(
        "--probability", action="store_true", help="add a column for each class's probability"
    )
    predict.add_argument(
        "--raw",
        action="store_true",
        help="never put an apostrophe before a label that a spreadsheet would change",
    )
    _add_file_options(predict)

    tune = command(
        "tune", "cross-validate the parameters that are not given, and save the best model"
    )
    _add_training_options(tune, must_save=False)
    tune.add_argument("--search", choices=["grid", "genetic"], default="grid", help="default: grid")
    tune.add_argument("--cv", type=int, default=5, metavar="FOLDS", help="default: 5")
    tune.add_argument(
        "--scoring", metavar="NAME", help="a scikit-learn scorer (default: accuracy or R2)"
    )

    info = command("info", "describe a model file, or this installation")
    info.add_argument("model", metavar="MODEL", nargs="?", help="a native or LIBSVM model file")
    return parser
