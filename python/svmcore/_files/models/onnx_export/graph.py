"""Writing an ONNX graph as one writes NumPy. All arithmetic is in float64.

It uses only operators that mean the same in every set from 13 on, as skl2onnx may ask for any.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from onnx import NodeProto, TensorProto, helper, numpy_helper

OPSET = 17  # that of ONNX 1.12, from 2022. Runtimes refuse any that is newer than they are.
_MAX_CONSTANT_BYTES = 2**31 - 2**24  # protobuf's limit, less room for the nodes


def refusal(reason: str) -> ValueError:
    return ValueError(f"ONNX cannot hold this model: {reason}.")


def element_type(dtype: Any) -> int:
    return helper.np_dtype_to_tensor_dtype(np.dtype(dtype))


def _operator(kind: str, reflected: bool = False) -> Callable[["Tensor", Any], "Tensor"]:
    def apply(tensor: "Tensor", other: Any) -> "Tensor":
        return tensor.graph.node(kind, *((other, tensor) if reflected else (tensor, other)))

    return apply


@dataclass(frozen=True, eq=False)
class Tensor:
    """A value in a graph. Its first axis runs over the rows of the input."""

    graph: "Graph"
    name: str

    __array_ufunc__ = None  # so that `array + tensor` comes here too
    __add__ = _operator("Add")
    __radd__ = _operator("Add", reflected=True)
    __sub__ = _operator("Sub")
    __rsub__ = _operator("Sub", reflected=True)
    __mul__ = _operator("Mul")
    __rmul__ = _operator("Mul", reflected=True)
    __truediv__ = _operator("Div")
    __rtruediv__ = _operator("Div", reflected=True)
    __pow__ = _operator("Pow")
    __matmul__ = _operator("MatMul")
    __gt__ = _operator("Greater")
    __ge__ = _operator("GreaterOrEqual")
    __lt__ = _operator("Less")
    equals = _operator("Equal")
    at_least = _operator("Max")
    at_most = _operator("Min")

    def __neg__(self) -> "Tensor":
        return self.apply("Neg")

    def __abs__(self) -> "Tensor":
        return self.apply("Abs")

    def apply(self, kind: str, *others: Any, **attributes: Any) -> "Tensor":
        return self.graph.node(kind, self, *others, **attributes)

    def astype(self, dtype: Any) -> "Tensor":
        return self.apply("Cast", to=element_type(dtype))

    def take(self, places: Any, axis: int = 1) -> "Tensor":
        return self.apply("Gather", _whole(places), axis=axis)

    def new_axis(self, axis: int) -> "Tensor":
        return self.apply("Unsqueeze", _whole([axis]))

    def sum(self) -> "Tensor":
        """Along the second axis, which is kept."""
        return self.apply("ReduceSum", _whole([1]))

    def largest(self) -> "Tensor":
        """Likewise. ReduceMax takes its axes in another way from set 18 on."""
        return self.apply("GatherElements", self.apply("ArgMax", axis=1), axis=1)

    def argmax(self) -> "Tensor":
        """The first of each row's largest values."""
        return self.apply("ArgMax", axis=1, keepdims=0)

    def beside(self, *others: "Tensor") -> "Tensor":
        return self.apply("Concat", *others, axis=-1)

    def filled(self, value: Any, *shape: int) -> "Tensor":
        """For each of this tensor's rows, a block of this shape that holds `value`."""
        whole_shape = self.apply("Shape").take([0], axis=0).apply("Concat", _whole(shape), axis=0)
        return self.graph.node("Expand", value, whole_shape)


def _whole(places: Any) -> Any:
    return places if isinstance(places, Tensor) else np.asarray(places, np.int64)


class Graph:
    """The nodes and constants so far. The prefix keeps their names apart from another graph's."""

    def __init__(self, prefix: str = "") -> None:
        self._prefix = prefix
        self.nodes: list[NodeProto] = []
        self.constants: list[TensorProto] = []
        self._numbers = itertools.count()
        self._constant_bytes = 0

    def node(self, kind: str, *inputs: Any, **attributes: Any) -> Tensor:
        """An input is a tensor, an array, or a Python number, which is taken as float64."""
        output = self._tensor(kind)
        names = [self._name_of(value) for value in inputs]
        self.nodes.append(helper.make_node(kind, names, [output.name], **attributes))
        return output

    def name(self, tensor: Tensor, name: str) -> None:
        self.nodes.append(helper.make_node("Identity", [tensor.name], [name]))

    def fold(
        self,
        step: Callable[..., Sequence[Tensor]],
        states: Sequence[Tensor],
        sequences: Sequence[np.ndarray],
    ) -> list[Tensor]:
        """A loop: `states = step(*states, *items)` for the items along the sequences' first axes.

        Its memory is that of one step, where broadcasting would need that of all steps at once.
        """
        inputs = [self._name_of(value) for value in (*states, *sequences)]
        types = [np.float64] * len(states) + [sequence.dtype for sequence in sequences]
        arguments = [self._tensor("argument") for _ in inputs]
        outer, self.nodes = self.nodes, []
        results = step(*arguments)
        body = helper.make_graph(
            self.nodes,
            self._tensor("step").name,
            [_declared(argument, own) for argument, own in zip(arguments, types, strict=True)],
            [_declared(result, np.float64) for result in results],
        )
        self.nodes, finals = outer, [self._tensor("Scan") for _ in states]
        names = [final.name for final in finals]
        self.nodes.append(
            helper.make_node("Scan", inputs, names, body=body, num_scan_inputs=len(sequences))
        )
        return finals

    def dense(self, matrix: Any) -> np.ndarray:
        """In float64. One that is too large for a graph is refused before it is made."""
        self.check_room(8 * matrix.shape[0] * matrix.shape[1])
        return np.asarray(matrix.toarray() if sp.issparse(matrix) else matrix, np.float64)

    def check_room(self, n_bytes: int) -> None:
        if self._constant_bytes + n_bytes > _MAX_CONSTANT_BYTES:
            raise refusal("its arrays exceed the format's limit of 2 GB")

    def _tensor(self, kind: str) -> Tensor:
        return Tensor(self, f"{self._prefix}{kind}_{next(self._numbers)}")

    def _name_of(self, value: Any) -> str:
        if isinstance(value, Tensor):
            return value.name
        array = value if isinstance(value, np.ndarray) else np.array(value, np.float64)
        self.check_room(array.nbytes)
        self._constant_bytes += array.nbytes
        self.constants.append(numpy_helper.from_array(array, self._tensor("constant").name))
        return self.constants[-1].name


def _declared(tensor: Tensor, dtype: Any) -> Any:
    return helper.make_tensor_value_info(tensor.name, element_type(dtype), None)
