"""DINOv2's forward pass in plain NumPy, as its paper and its published configuration state it."""

import numpy as np
from scipy.special import erf, softmax


def reference_tokens(weights, picture):
    """The (1 + 37², 384) tokens of a picture of 518×518, the size it was trained at."""
    pixels = (picture / 255 - [0.485, 0.456, 0.406]) / [0.229, 0.224, 0.225]
    kernel = weights["embeddings.patch_embeddings.projection.weight"]
    x = np.einsum("rycxk,fkyx->rcf", pixels.reshape(37, 14, 37, 14, 3), kernel, optimize=True).reshape(
        -1, 384
    )
    x = np.vstack(
        [weights["embeddings.cls_token"][0], x + weights["embeddings.patch_embeddings.projection.bias"]]
    )
    return x + weights["embeddings.position_embeddings"][0]


def reference_layers(weights, x):
    """The outputs of the twelve layers for (t, 384) tokens."""
    for layer in range(12):
        part = {n.split(".", 3)[3]: a for n, a in weights.items() if n.startswith(f"encoder.layer.{layer}.")}

        def linear(name, x, part=part):
            return x @ part[f"{name}.weight"].T + part[f"{name}.bias"]

        def norm(name, x, part=part):
            x = (x - x.mean(1, keepdims=True)) / np.sqrt(x.var(1, keepdims=True) + 1e-6)
            return x * part[f"{name}.weight"] + part[f"{name}.bias"]

        query, key, value = (
            linear(f"attention.attention.{name}", norm("norm1", x)).reshape(-1, 6, 64).swapaxes(0, 1)
            for name in ("query", "key", "value")
        )
        heeded = (softmax(query @ key.swapaxes(1, 2) / 8, 2) @ value).swapaxes(0, 1).reshape(-1, 384)
        x = x + part["layer_scale1.lambda1"] * linear("attention.output.dense", heeded)
        hidden = linear("mlp.fc1", norm("norm2", x))
        x = x + part["layer_scale2.lambda1"] * linear("mlp.fc2", hidden * (1 + erf(hidden / 2**0.5)) / 2)
        yield x
