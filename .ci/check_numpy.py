"""Opens the files of `examples/saved_run.rs` with NumPy, and compares them with the exact solution."""

import sys

import numpy as np

saved = np.load(sys.argv[1])
assert (saved["format"], saved["format_version"]) == ("nf3 solution", 1)
assert list(saved["axis_names"]) == ["x", "y"] and "u_tt" in str(saved["equation"])
assert len(saved["warnings"]) == 0

omega = dict(zip(saved["parameter_names"], saved["parameter_values"], strict=True))["ω"].real
t, x, y = np.meshgrid(saved["times"], saved["axis_0"], saved["axis_1"], indexing="ij")
exact = np.cos(x) * np.sin(y) * np.exp(np.sin(omega * t) / omega)
np.testing.assert_allclose(saved["states"], exact, atol=1e-7)
np.testing.assert_allclose(saved["rates"], exact * np.cos(omega * t), atol=1e-6)
np.testing.assert_array_equal(saved["u"], saved["states"][-1])

table = np.loadtxt(sys.argv[2], delimiter=",", skiprows=1, encoding="utf-8-sig")
np.testing.assert_array_equal(table.T, [saved["times"], saved["observables"][0]])
