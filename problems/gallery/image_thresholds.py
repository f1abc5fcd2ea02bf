"""Thresholds that split an image into classes of grey (Cuevas and others, 2012).

A mixture of Gaussians is fitted to the histogram, by least squares, and the thresholds lie where neighbouring
classes are equally likely. IMAGE is a PNG or any usual picture; `--solution OUT.png` writes it with each
class in its mean grey. Their images are not published, so without one the histogram is made from their last
fit.

Their method is `--method clonal`. They add a penalty if the weights do not sum to 1; here they are divided by
their sum.

    psa solve problems/gallery/image_thresholds.py [IMAGE] --classes 4 --solution classes.png
"""

import io
from itertools import pairwise
from typing import Any

import numpy as np
from PIL import Image

import psa

MOST_PIXELS = 50_000_000
GREYS = np.arange(256.0)
MADE = [0.0317, 0.198, 0.249, 0.501], [32.23, 81.55, 126.89, 167.0], [25.3, 9.86, 17.12, 17.45]


def bell(mean: float, spread: float) -> np.ndarray:
    return np.exp(-0.5 * ((GREYS - mean) / spread) ** 2) / (spread * np.sqrt(2 * np.pi))


def mixture(weights: np.ndarray, means: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    density = np.zeros(len(GREYS))
    for one in range(len(weights)):
        density += weights[one] * bell(means[one], spreads[one])
    return density / weights.sum()


def misfit(x: Any, histogram: np.ndarray) -> float:
    return np.mean((mixture(x.weight, x.mean, x.spread) - histogram) ** 2)


def thresholds(x: Any) -> np.ndarray:
    """Between each two means, the first grey at which the lighter class is the likelier."""
    order, found = np.argsort(x.mean), []
    for dark, light in pairwise(order):
        is_lighter = x.weight[light] * bell(x.mean[light], x.spread[light]) > x.weight[dark] * bell(
            x.mean[dark], x.spread[dark]
        )
        found.append(GREYS[(x.mean[dark] <= GREYS) & (is_lighter | (x.mean[light] <= GREYS))][0])
    return np.array(found, int)


def describe(x: Any, histogram: np.ndarray) -> str:
    classes = sorted(zip(x.mean, x.spread, x.weight / x.weight.sum(), strict=True))
    lines = ("grey {:.2f} +- {:.2f}: {:.2%} of the pixels".format(*one) for one in classes)
    return "\n".join([f"thresholds {', '.join(map(str, thresholds(x)))}", *lines])


def draw(axes: Any, x: Any, histogram: np.ndarray) -> None:
    axes.fill_between(GREYS, histogram, color="0.8")
    axes.plot(GREYS, mixture(x.weight, x.mean, x.spread))
    axes.vlines(thresholds(x), 0, histogram.max(), "C3")
    axes.set(xlabel="grey", ylabel="share of the pixels")


def read_greys(file: str) -> np.ndarray:
    try:
        with Image.open(file) as image:
            if image.width * image.height > MOST_PIXELS:
                raise ValueError(f"it has more than the limit of {MOST_PIXELS:,} pixels")
            return (
                (np.asarray(image) >> 8).astype(np.uint8)
                if image.mode.startswith("I")
                else np.asarray(image.convert("L"))
            )
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError) as error:
        raise psa.InputError(f"{file}: not a picture that can be read ({error})") from None


def problem(image: str = "", /, classes: int = 4) -> psa.Custom:
    if not 2 <= classes <= 16:
        raise psa.InputError("there may be 2 to 16 classes")
    pixels = read_greys(image) if image else np.tile(GREYS.astype(np.uint8), (32, 1))
    histogram = (
        np.bincount(pixels.ravel(), minlength=256) / pixels.size if image else mixture(*np.array(MADE))
    )

    def segmented(x: Any, histogram: np.ndarray) -> bytes:
        shades = np.sort(x.mean).round().astype(np.uint8)[np.searchsorted(thresholds(x), GREYS, side="right")]
        Image.fromarray(shades[pixels]).save(content := io.BytesIO(), "PNG")
        return content.getvalue()

    def equal_shares(generator: np.random.Generator, histogram: np.ndarray) -> tuple[Any, ...]:
        means = np.searchsorted(
            histogram.cumsum(), (np.arange(classes) + generator.random(classes)) / classes
        )
        return np.full(classes, 0.5), means.clip(0, 255), np.full(classes, 15)

    kind = {
        "weight": psa.Reals(1e-6, 1, classes),
        "mean": psa.Reals(0, 255, classes),
        "spread": psa.Reals(1, 128, classes),
    }
    return psa.Custom(
        kind,
        misfit,
        args=(histogram,),
        initial=equal_shares,
        describe=describe,
        draw=draw,
        writers={".png": segmented},
    )
