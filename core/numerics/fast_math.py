"""Stand-ins for NumPy's functions within kernels. libm's, or a sort, would stop a loop from vectorising."""

import numpy as np

from ..arrays import Floats
from .compiling import inlined, summing_kernel

f32 = np.float32

# No logarithm of a ratio of levels is larger, and so many halvings of that range leave a 30,000th.
LARGEST_LOG, HALVINGS = f32(16), 20


@inlined
def log(value: f32) -> f32:
    """ln within 0.005, from the float's bits."""
    bits = f32(value).view(np.int32)
    part = f32(np.int32(bits & np.int32(0x7FFFFF))) * f32(2.0**-23)
    whole = f32(bits) * f32(0.69314718 * 2.0**-23) - f32(88.029692)
    return f32(whole + f32(0.2402) * part * (f32(1) - part))


@inlined
def exp(value: f32) -> f32:
    """exp within 0.1% from −3 to 3, as the 16th power of a series."""
    x = value * f32(1 / 16)
    power = f32(1) + x * (f32(1) + x * (f32(1 / 2) + x * (f32(1 / 6) + x * f32(1 / 24))))
    power *= power
    power *= power
    power *= power
    return f32(power * power)


@inlined
def tanh(value: f32) -> f32:
    """tanh within 0.0002. It is taken as level from where it is that near to ±1."""
    power = exp(f32(2) * clamp(value, f32(-5), f32(5)))
    return f32((power - f32(1)) / (power + f32(1)))


@inlined
def inverse(value: f32) -> f32:
    """1 / value within 5%, from the float's bits. That is enough for a weight, and division is slow."""
    return np.int32(np.int32(0x7EF311C7) - f32(value).view(np.int32)).view(f32)


@inlined
def inverse_root(value: f32) -> f32:
    """1 / √value within 4%, from the float's bits, and finite at zero."""
    return np.int32(np.int32(0x5F3759DF) - (f32(value).view(np.int32) >> np.int32(1))).view(f32)


@inlined
def clamp(value: f32, low: f32, high: f32) -> f32:
    return min(max(value, low), high)


@inlined
def total(values: Floats) -> f32:
    """The sum. Loading a kernel that uses NumPy's would import SciPy, which takes a third of a second."""
    found = f32(0)
    for i in range(len(values)):
        found += values[i]
    return found


@summing_kernel
def quantile(values: Floats, share: float) -> float:
    """The one of (p,) logarithms that has this share of them below it, by bisection."""
    low, high = -LARGEST_LOG, LARGEST_LOG
    for _ in range(HALVINGS):
        middle, below = (low + high) * f32(0.5), f32(0)
        for i in range(len(values)):
            below += f32(values[i] < middle)
        low, high = (middle, high) if below <= int(share * len(values)) else (low, middle)
    return float(low + high) / 2
