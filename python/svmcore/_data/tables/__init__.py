"""From a table with text, dates and gaps to a matrix of features.

`infer_table` decides what each column holds and parses it. `Table.learn` finds, from some of the
rows, what fills each gap and which categories there are. The result is a `TablePreparation`, which
a model keeps and applies to new rows.
"""

from svmcore._data.tables.hints import Hints
from svmcore._data.tables.inference import infer_table
from svmcore._data.tables.preparation import Table, TablePreparation

__all__ = ["Hints", "Table", "TablePreparation", "infer_table"]
