"""DINOv2-small (Oquab et al. 2023), which describes each patch of a picture in the light of all the others.

The graph is built here from the published weights, and runs on ONNX Runtime with 8-bit products. Pictures
go through it one at a time and on one thread, so that none can change another's numbers.
"""

import os
from collections.abc import Mapping
from typing import Any

import cv2
import numpy as np

from ..arrays import Array, Bytes, Flags, Floats
from ..frames.resizing import resized

PATCH = 14  # Pixels on a side.
WIDTH, HEADS, LAYERS = 384, 6, 12
MEAN, SPREAD = np.array([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]], np.float32) * 255
# Weights keep to seven bits, as processors without VNNI would overflow in summing pairs of products.
LARGEST_STEP = 63


class Network:
    """From the bytes of its `safetensors` file, up to the last of the `layers` that are read (1 to 12)."""

    def __init__(self, file: bytes, layers: tuple[int, ...], *, exact: bool = False) -> None:
        # Its makers' builds would otherwise report their use over the internet.
        os.environ["ORT_DISABLE_TELEMETRY"] = "1"
        import onnxruntime
        from safetensors.numpy import load

        weights = load(file)
        self._embedding = weights["embeddings.patch_embeddings.projection.weight"].reshape(WIDTH, -1).T.copy()
        places = weights["embeddings.position_embeddings"][0]
        self._whole = weights["embeddings.cls_token"][0] + places[:1]
        side = round((len(places) - 1) ** 0.5)
        bias = weights["embeddings.patch_embeddings.projection.bias"]
        self._places = (places[1:] + bias).T.reshape(WIDTH, side, side).copy()
        self._grids: dict[tuple[int, ...], Floats] = {}
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        graph = _Graph(weights, exact).serialized(layers)
        self._session = onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])

    def describe(self, picture: Bytes, shown: Flags) -> Floats:
        """(1 + p, layers·384) features of an RGB picture as a whole, and then of p of its patches.

        `shown` is (rows, columns): the picture is cut into so many, and the network sees those that are true.
        """
        rows, columns = shown.shape
        pixels = resized(picture, (rows * PATCH, columns * PATCH)).reshape(rows, PATCH, columns, PATCH, 3)
        patches = ((pixels.swapaxes(1, 2)[shown] - MEAN) / SPREAD).transpose(0, 3, 1, 2)
        tokens = patches.reshape(len(patches), -1) @ self._embedding + self._grid(rows, columns)[shown]
        outputs = self._session.run(None, {"tokens": np.vstack([self._whole, tokens])[None]})
        return np.asarray(np.concatenate(outputs, 2)[0])

    def _grid(self, rows: int, columns: int) -> Floats:
        """(rows, columns, 384) what tells each patch its place."""
        if (grid := self._grids.get((rows, columns))) is None:
            planes = [
                cv2.resize(plane, (columns, rows), interpolation=cv2.INTER_CUBIC) for plane in self._places
            ]
            grid = np.stack(planes, 2)
            self._grids = {(rows, columns): grid}
        return grid


class _Graph:
    """The transformer's layers as ONNX nodes. Each method adds some, and gives the name of their output."""

    def __init__(self, weights: Mapping[str, Array], exact: bool) -> None:
        import onnx

        self._onnx, self._weights, self._exact = onnx, weights, exact
        self._nodes: list[Any] = []
        self._constants: list[Any] = []

    def serialized(self, layers: tuple[int, ...]) -> bytes:
        helper, names = self._onnx.helper, ["tokens"]
        for layer in range(max(layers)):
            names.append(self._layer(names[-1], f"encoder.layer.{layer}."))
        tokens, *outputs = (
            helper.make_tensor_value_info(names[layer], self._onnx.TensorProto.FLOAT, [1, "tokens", WIDTH])
            for layer in (0, *layers)
        )
        graph = helper.make_graph(self._nodes, "dinov2", [tokens], outputs, self._constants)
        versions = [helper.make_opsetid("", 17), helper.make_opsetid("com.microsoft", 1)]
        return bytes(helper.make_model(graph, opset_imports=versions, ir_version=8).SerializeToString())

    def _layer(self, x: str, prefix: str) -> str:
        """x += scale·attention(norm(x)), and then x += scale·mlp(norm(x))."""

        def part(name: str, scale: str | None = None) -> tuple[Floats, Floats]:
            weight, bias = (self._weights[f"{prefix}{name}.{kind}"] for kind in ("weight", "bias"))
            factor = self._weights[f"{prefix}{scale}.lambda1"] if scale else np.float32(1)
            return (weight.T * factor), bias * factor

        normed = self._node("LayerNormalization", x, *part("norm1"), epsilon=1e-6)
        asked = (
            self._linear(normed, *part(f"attention.attention.{name}")) for name in ("query", "key", "value")
        )
        heeded = self._node("MultiHeadAttention", *asked, num_heads=HEADS, domain="com.microsoft")
        x = self._node("Add", x, self._linear(heeded, *part("attention.output.dense", "layer_scale1")))
        normed = self._node("LayerNormalization", x, *part("norm2"), epsilon=1e-6)
        hidden = self._node("Gelu", self._linear(normed, *part("mlp.fc1")), domain="com.microsoft")
        return self._node("Add", x, self._linear(hidden, *part("mlp.fc2", "layer_scale2")))

    def _linear(self, x: str, weight: Floats, bias: Floats) -> str:
        if self._exact:
            return self._node("Add", self._node("MatMul", x, weight), bias)
        step = np.abs(weight).max(0) / LARGEST_STEP
        steps = np.rint(weight / step).astype(np.int8)
        return self._node("DynamicQuantizeMatMul", x, steps, step, "", bias, domain="com.microsoft")

    def _node(self, kind: str, *inputs: str | Array, **attributes: Any) -> str:
        names = [item if isinstance(item, str) else self._constant(item) for item in inputs]
        output = f"node{len(self._nodes)}"
        self._nodes.append(self._onnx.helper.make_node(kind, names, [output], **attributes))
        return output

    def _constant(self, array: Array) -> str:
        name = f"constant{len(self._constants)}"
        self._constants.append(self._onnx.numpy_helper.from_array(np.ascontiguousarray(array), name))
        return name
