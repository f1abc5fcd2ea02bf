"""The kept run files hold a digest of this file, so it must not change."""

import psa


def problem(kind):
    if kind == "order":
        return psa.Custom(psa.Permutation(30), lambda x: abs(x[1:] - x[:-1]).sum(), compile=False)
    if kind == "reals":
        return psa.Custom(psa.Reals(-2, 2, 3), sum_of, constraints=lambda x: x @ x - 1, compile=False)
    return psa.Custom(psa.Reals(-2, 2, 1), lambda x: (x[0] ** 2, (x[0] - 1) ** 2), compile=False)


def sum_of(x):
    return x.sum()
