"""Fit a `Flow` to draws by Adam, in single precision for speed.

The loss is the weighted log-likelihood, plus the variance of the flow's log density about the target's.
Draws tell only where the mass is; their densities also tell how the thinly visited ends of a ridge run.
"""

from dataclasses import replace

import numpy as np

from epifit.mcmc.flow import HIDDEN, Flow
from epifit.solve.kernels import kernel

_BATCH = 128
_LEARNING_RATE = 0.013
_VARIANCE_WEIGHT = 0.5
# So that one outlier cannot derail a step, each latent value has a t loss and each error a limit.
_LOSS_DEGREES, _LARGEST_ERROR = 20.0, 3.0

_HALF, _ONE = np.float32(0.5), np.float32(1.0)
_MEAN_DECAY, _SQUARE_DECAY = 0.9, 0.99  # β₁ and β₂ of Adam (Kingma and Ba, ICLR 2015)
_RAMP_STEPS = 30  # over which the learning rate rises from 0


@kernel
def _activate(sums: np.ndarray, hidden: np.ndarray) -> None:
    """Write the hidden units' values to `hidden`, and turn their `sums` into their slopes."""
    for row in range(len(sums)):
        for unit in range(sums.shape[1]):
            root = np.sqrt(sums[row, unit] * sums[row, unit] + _ONE)
            hidden[row, unit] = value = _HALF * (sums[row, unit] + root)
            sums[row, unit] = value / root


@kernel
def _differentiate(inputs: np.ndarray, heights: np.ndarray, per_scale: np.ndarray, outputs: np.ndarray) -> None:
    """Turn `outputs`, the shifts and log scales, into the loss's gradient with respect to them."""
    count, dimensions = per_scale.shape
    errors, total, finite = np.empty(count), 0.0, 0
    for row in range(count):
        error, product = 1.0 * heights[row], 1.0
        for j in range(dimensions):
            latent = (inputs[row, j] - outputs[row, 2 * j]) * per_scale[row, j]
            tail = 1.0 + latent * latent * (1.0 / _LOSS_DEGREES)
            pull = latent * (1.0 + 1.0 / _LOSS_DEGREES) / tail
            error, product = error + outputs[row, 2 * j + 1], product * tail
            outputs[row, 2 * j], outputs[row, 2 * j + 1] = -pull * per_scale[row, j], 1.0 - pull * latent
        errors[row] = error + 0.5 * (_LOSS_DEGREES + 1.0) * np.log(product)
        if np.isfinite(errors[row]):
            total, finite = total + errors[row], finite + 1
    centre = total / finite
    for _ in range(4):  # Huber's centre, about which the limited errors cancel
        total = 0.0
        for row in range(count):
            total += min(max(errors[row] - centre, -_LARGEST_ERROR), _LARGEST_ERROR)
        centre += total / count
    for row in range(count):
        weight = np.float32(1.0 + _VARIANCE_WEIGHT * min(max(errors[row] - centre, -_LARGEST_ERROR), _LARGEST_ERROR))
        for j in range(2 * dimensions):
            outputs[row, j] *= weight


@kernel
def _descend(layer: np.ndarray, gradient: np.ndarray, mask: np.ndarray, moments: np.ndarray, rate: np.float32) -> None:
    """One step of Adam on flat arrays."""
    means, squares = moments[0], moments[1]
    for i in range(len(layer)):
        slope = gradient[i] * mask[i]
        means[i] += np.float32(1 - _MEAN_DECAY) * (slope - means[i])
        squares[i] += np.float32(1 - _SQUARE_DECAY) * (slope * slope - squares[i])
        layer[i] -= rate * means[i] / (np.sqrt(squares[i]) + np.float32(1e-6))


def trained(
    flow: Flow, points: np.ndarray, log_target: np.ndarray, weights: np.ndarray, steps: int, rng: np.random.Generator
) -> Flow:
    """`flow` after `steps` more batches; unchanged if that overflowed."""
    count, leading = len(points), flow.leading
    table = (points - flow.centre).astype(np.float32) @ flow.whitening.astype(np.float32)
    heights = (log_target - log_target.mean()).astype(np.float32)
    first, bends, slopes = layers = [layer.astype(np.float32, "C") for layer in (flow.first, flow.bends, flow.slopes)]
    masks = [mask.astype(np.float32).ravel() for mask in flow.masks()]
    moments = [np.zeros((2, layer.size), np.float32) for layer in layers]
    inputs, hidden = np.ones((_BATCH, leading + 1), np.float32), np.empty((_BATCH, HIDDEN), np.float32)
    pool = rng.choice(count, 4 * count, p=weights / weights.sum())
    for step, batch in enumerate(pool[rng.integers(len(pool), size=(steps, _BATCH))], start=1):
        white = table.take(batch, axis=0)
        inputs[:, :leading] = white[:, :leading]
        _activate(by_sums := inputs @ first, hidden)
        outputs = inputs @ slopes
        bent = outputs[:, : 2 * leading]
        bent += hidden @ bends
        _differentiate(white, heights[batch], np.exp(-outputs[:, 1::2]), outputs)
        by_sums *= bent @ bends.T
        rate = np.float32(
            _LEARNING_RATE * min(step / _RAMP_STEPS, 1) * (1 - step / (steps + 1)) * (1 - _SQUARE_DECAY**step) ** 0.5
        )
        gradients = inputs.T @ by_sums, hidden.T @ bent, inputs.T @ outputs
        for layer, gradient, mask, own in zip(layers, gradients, masks, moments, strict=True):
            _descend(layer.ravel(), gradient.ravel(), mask, own, rate)
    if not all(np.isfinite(layer).all() for layer in layers):
        return flow
    return replace(flow, first=first.astype(float), bends=bends.astype(float), slopes=slopes.astype(float))
