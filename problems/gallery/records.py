"""Measurements in rows, perhaps with a class for each, for the plug-ins that cluster and classify them."""

import numpy as np

import psa

CLASS_HEADINGS = "class", "label", "species"


def read_records(file: str) -> tuple[np.ndarray, list[str], np.ndarray | None]:
    """The columns of numbers, their headings, and the classes: the only text, or that headed Class."""
    table = psa.read_table(file)
    names = [name for name, column in table.items() if column.dtype == float]
    if not names:
        raise psa.InputError(f"{file}: no column holds numbers")
    texts = [name for name in table if name not in names]
    if len(texts) > 1:
        texts = [name for name in texts if name.lower() in CLASS_HEADINGS]
    classes = table[texts[0]] if len(texts) == 1 else None
    return np.column_stack([table[name] for name in names]), names, classes


def read_classified(file: str) -> tuple[np.ndarray, list[str], np.ndarray]:
    points, names, classes = read_records(file)
    if classes is None or len(set(classes)) < 2:
        raise psa.InputError(
            f"{file}: it needs a column of text that names two classes or more; among several, head it Class"
        )
    return points, names, classes


def made_records() -> tuple[np.ndarray, list[str], np.ndarray]:
    """Three clouds of 30 points, which overlap."""
    generator, clouds = np.random.default_rng(0), np.repeat(np.arange(3), 30)
    points = np.array([(0, 0, 0), (3, 1, 0), (1, 3, 2)])[clouds] + generator.normal(size=(90, 3))
    return points.round(1), ["x", "y", "z"], np.array(["a", "b", "c"])[clouds]
