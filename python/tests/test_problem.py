"""The equation language as text, against exact solutions."""

import nf3
import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
import scipy.sparse
import scipy.special

X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])


@pytest.mark.parametrize("w", [0.5, 30, 1e6])
def test_carriers_are_found_without_a_mark(w):
    problem = nf3.Problem(
        "u_t = u_xx + a * cos(w * t) * u",
        domain="x in periodic(0, 2 * pi)",
        exact="u = exp(-t + a * sin(w * t) / w) * cos(x)",
        a=3,
        w=w,
    )
    solution = problem.solve(0, 1, tolerance=1e-10, save_at=[0.5])
    assert solution.error < 1e-9
    if w > 1e3:
        assert solution.stats.transforms < 5000  # Stepping would take millions.
    right = np.exp(-0.5 + 3 * np.sin(w / 2) / w) * np.cos([0.1, 2])
    assert np.allclose(solution.snapshots[0].at([0.1, 2]), right, atol=1e-8, rtol=0)
    assert problem.plan(0, 1).engine in str(problem.plan(0, 1))


def test_a_ramped_carrier_inside_a_function_averages_to_a_bessel_function():
    problem = nf3.Problem("y_t = i * cos(a * t * sin(w * t)) * y", initial="y = 1", a=2, w=1e7)
    solution = problem.solve(0, 1, tolerance=1e-8)
    phase = scipy.integrate.quad(lambda t: scipy.special.j0(2 * t), 0, 1)[0]
    assert abs(solution.u[0] - np.exp(1j * phase)) < 1e-6  # The ripple is about 1/w.
    assert solution.stats.transforms < 5000


@pytest.mark.parametrize(
    ("wave", "phase"),
    [
        ("cos(w * t + b * sin(t))", lambda w, b, t: np.cos(w * t + b * np.sin(t))),
        ("cos((w + b * t) * t)", lambda w, b, t: np.cos((w + b * t) * t)),
        ("exp(-b * t^2 + i * w * t)", lambda w, b, t: np.exp(-b * t**2 + 1j * w * t)),
        (
            "sin(b * cos(w * t) + sin(0.7 * w * t))",
            lambda w, b, t: np.sin(b * np.cos(w * t) + np.sin(0.7 * w * t)),
        ),
    ],
)
def test_a_carrier_is_found_in_a_phase_that_is_uneven(wave, phase):
    def solve(w):
        return nf3.Problem(f"y_t = i * (1 + {wave})^2 * y", initial="y = 1", w=w, b=2.0).solve(
            0, 1, tolerance=1e-8
        )

    times = np.linspace(0, 1, 2**20 + 1)
    right = np.exp(1j * scipy.integrate.romb((1 + phase(3e3, 2.0, times)) ** 2, times[1]))
    assert abs(solve(3e3).u[0] - right) < 1e-8 * abs(right)
    assert solve(3e7).stats.transforms <= 3 * solve(3e4).stats.transforms


def test_an_error_shows_no_name_that_the_user_did_not_write():
    with pytest.raises(nf3.Error, match="sin") as error:
        nf3.Problem("y_t = i * t / sin(w * t) * y", initial="y = 1", w=50).solve(0.01, 1)
    assert "__" not in str(error.value)


def test_a_late_start_keeps_its_phase():
    problem = nf3.Problem("y_t = i * w * cos(w * (t - t0)) * y", initial="y = 1", w=12345.678, t0=1.7e9)
    assert abs(problem.solve(1.7e9, 1.7e9 + 0.25).u[0] - np.exp(1j * np.sin(12345.678 / 4))) < 1e-8


def test_coupled_fields_walls_and_functions():
    problem = nf3.Problem(
        "e_t = -h_x, h_t = -e_x",
        domain="x in interval(0, 1)",
        boundary="x = 0: e = signal(t), x = 1: h = signal(t - 1)",
        initial="e = signal(-x), h = signal(-x)",
        signal=lambda s: np.cos(5 * s),
    )
    end = problem.solve(0, 2).end
    assert end.names == ["e", "h"] and abs(end.at(0.3, field="h") - np.cos(8.5)) < 1e-7


def test_a_master_equation_with_a_list_of_jumps_and_a_pulse():
    lower, pulse = scipy.sparse.csc_matrix([[0, 1], [0, 0]]), nf3.Pulse.linear([0, 1, 2], [0, 3, 0])
    text = "rho_t = -i * commutator(pulse(t) * z, rho) + dissipator(jumps, rho)"
    problem = nf3.Problem(text, z=Z, jumps=[0.3 * lower, 0.4 * lower], pulse=pulse)
    solution = problem.solve(
        0, 2, state=[0.6, 0.8], save_at=[2], observe={"z": Z, "lower": lower, "norm": lambda own: own.norm}
    )
    assert np.allclose(solution.observables["z"], 1 - 1.28 * np.exp(-0.5)) and np.isrealobj(
        solution.observables["z"]
    )
    assert np.allclose(solution.observables["lower"], 0.48 * np.exp(-0.25 + 6j))
    assert solution.observables["norm"][0] == solution.end.norm and solution.states.shape == (1, 2, 2)


@pytest.mark.parametrize(
    ("function", "integral"),
    [
        (lambda t: np.cos(2e5 * t + 1), lambda t: np.sin(2e5 * t + 1) / 2e5),
        (lambda t: 300 * t * np.cos(3e3 * t), lambda t: t * np.sin(3e3 * t) / 10 + np.cos(3e3 * t) / 3e4),
        (
            lambda t: 1 + 50 * np.exp(700j * t) + np.sin(1234 * t),
            lambda t: t + np.exp(700j * t) / 14j - np.cos(1234 * t) / 1234,
        ),
        (lambda t: 900 * np.cos(900 * t) * (t < 0.7), lambda t: np.sin(900 * min(t, 0.7))),
        (lambda t: 200 * t * np.cos(100 * t**2), lambda t: np.sin(100 * t**2)),
        (lambda t: abs(t - 0.3), lambda t: (t - 0.3) * abs(t - 0.3) / 2),
        (lambda t: np.floor(50 * t) % 2, lambda t: t / 2),
        (lambda t: np.exp(-(((t - 1.234) / 1e-3) ** 2)), lambda t: 1e-3 * np.sqrt(np.pi) * (t > 1.5)),
    ],
)
def test_a_python_function_is_tabulated_in_few_calls(function, integral):
    calls = []
    problem = nf3.Problem("y_t = i * f(t) * y", initial="y = 1", f=lambda t: calls.append(t) or function(t))
    solution = problem.solve(0, 2)
    assert abs(solution.u[0] - np.exp(1j * (integral(2) - integral(0)))) < 1e-8
    assert len(calls) < 40_000 and solution.stats.steps < 5000


def test_propagators_spectra_and_branches():
    problem = nf3.Problem("i * y_t = (5 * z + a * cos(w * t) * x) * y", z=Z, x=X, a=0.0, w=7.0)
    assert np.allclose(problem.propagator(0, [0.5, 2])[1], scipy.linalg.expm(-10j * Z), atol=1e-8)
    period = 2 * np.pi / 7
    spectra = nf3.sweep(lambda a: problem.with_values(a=a).floquet(period), [0, 0.01, 0.02])
    branches = nf3.follow_branches(spectra)
    shift = (branches.quasi_energies[2, 0] - branches.quasi_energies[0, 0]).real
    assert abs(shift / (1e-4 * (1 / 3 + 1 / 17)) - 1) < 1e-3 and not branches.doubtful.any()
    assert np.allclose(sorted(problem.floquet_harmonics(period).mean_energies), [-5, 5])
    assert np.allclose(problem.floquet_modes(period, [period]).modes[0], spectra[0].states)


def test_a_steady_state():
    problem = nf3.Problem("y_t = -y / 1000 + f(t)", f=lambda t: 1 + np.cos(t))
    assert abs(problem.steady_state(2 * np.pi).u[0] - 1000 - 1e-3 / (1 + 1e-6)) < 1e-5


def test_gradients_by_a_frequency_and_by_samples():
    pulse = nf3.Pulse.constant([0, 1, 3], [0.2, 0.1j])
    problem = nf3.Problem(
        "y_t = (cos(w * t) + p(t)) * y", initial="y = 1", parameters=["w", "p"], w=9, p=pulse
    )
    gradient = problem.gradient(0, 3, lambda end: 1 / end.u.conj())
    assert np.allclose(gradient["p"], [1, 2]) and np.isclose(gradient["w"], np.cos(27) / 3 - np.sin(27) / 81)
    turned = nf3.Problem("i * y_t = a * x * y", parameters="a", a=0.3, x=X)
    assert np.isclose(turned.propagator_gradient(0, 2, lambda _: np.eye(2))["a"], -4 * np.sin(0.6))


@pytest.mark.parametrize(
    ("text", "marked", "words"),
    [
        ("u_t = 2 * u * u + 1", "2 * u * u", "linear"),
        ("u_t = -rate * u", "rate", "pass `rate=…`"),
        ("u_t = u,\n  v_t = erf(t) * v", "erf(t)", "unknown function"),
        ("u_t = t ** 2 * u", "**", "`^`"),
        ("u_t = __import__(os) * u", "os", "unknown name"),
    ],
)
def test_an_error_points_at_the_place(text, marked, words):
    with pytest.raises(nf3.EquationError, match=words.replace("^", r"\^")) as caught:
        nf3.Problem(text)
    *_, line, marks = str(caught.value).split("\n")
    assert line[marks.index("^") : len(marks)] == marked


def test_every_kind_of_result_draws():
    pytest.importorskip("matplotlib").use("agg")
    plane = nf3.Problem(
        "u_t = u_xx + u_yy", domain="x in periodic(0, 1), y in neumann(0, 1)", initial="u = 1"
    )
    line = nf3.Problem("u_t = i * u_xx", domain="x in periodic(0, 2 * pi)", initial="u = cos(x)")
    qubit = nf3.Problem("i * y_t = x * y", x=X)
    assert plane.solve(0, 1).plot().get_ylabel() == "y"
    assert (
        len(line.solve(0, 1).plot().lines) == 2
        and line.solve(0, 1, save_at=[0, 1]).plot().get_xlabel() == "t"
    )
    assert len(qubit.solve(0, 1, state=[1, 0], save_at=[0, 1]).plot().lines) == 2
    assert nf3.follow_branches([qubit.floquet(1)] * 2).plot().lines and qubit.floquet(1).plot().lines


def test_one_text_with_other_numbers_gives_their_answers():
    problem = nf3.Problem(
        "y_t = i * a * cos(k * w * t + phase) * y", initial="y = 1", a=1.0, k=1.0, w=9.0, phase=0.0
    )
    for a, k, w, phase in [
        (1, 1, 9, 0),
        (2, 1, 9, 0.3),
        (0, 1, 9, 0),
        (2j, 1, 9, 0),
        (2, 2, 9, 0),
        (2, 1, 1e-3, 1),
    ] * 3:
        solution = problem.with_values(a=a, k=k, w=w, phase=phase).solve(0, 2)
        right = np.exp(1j * a * (np.sin(2 * k * w + phase) - np.sin(phase)) / (k * w))
        assert abs(solution.u[0] - right) < 2e-8
