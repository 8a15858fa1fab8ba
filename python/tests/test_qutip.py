"""The drop-in, against QuTiP's own solvers at a tight setting."""

import pickle

import numpy as np
import pytest

qutip = pytest.importorskip("qutip")
ours = pytest.importorskip("nf3.qutip")

TIGHT = {"rtol": 1e-11, "atol": 1e-13, "method": "vern9", "max_step": 0.01, "nsteps": 10**6}
TIMES = np.linspace(0.5, 2.5, 21)
A = qutip.destroy(3) & qutip.qeye(2)
H0, X = 9 * A.dag() * A + (qutip.qeye(3) & qutip.sigmax()), A + A.dag()
KET = (qutip.basis([3, 2], [1, 0]) + 1j * qutip.basis([3, 2], [2, 1])).unit()
ARGS = {"w": 9.5, "c": 0.3 + 0.4j, "table": np.array([1.0, 2.0])}


@pytest.fixture(autouse=True)
def without_compiling():
    with qutip.CompilationOptions(use_cython=False):
        yield


def assert_same(name, *given, **named):
    options = named.pop("options", {})
    own = getattr(ours, name)(*given, **named, options=options | {"rtol": 1e-9})
    right = getattr(qutip, name)(*given, **named, options=options | TIGHT)
    if name != "propagator":
        assert (
            own.e_data.keys() == right.e_data.keys()
            and own.times == list(right.times)
            and own.solver == right.solver
        )
        for values, expected in zip(own.expect, right.expect, strict=True):
            assert np.allclose(values, expected, atol=1e-7, rtol=0) and values.dtype == expected.dtype
        assert (own.final_state is None) == (right.final_state is None)
        own, right = (
            [*result.states, *[result.final_state] * (result.final_state is not None)]
            for result in (own, right)
        )
    for state, expected in zip(
        *(each if isinstance(each, list) else [each] for each in (own, right)), strict=True
    ):
        assert state.dims == expected.dims and np.linalg.norm(state.full() - expected.full()) < 1e-7


COEFFICIENTS = [
    "c * np.exp(-1j * w * t) * table[1]",
    "erf(t) * cos(w * t)**2 + conj(c * exp(2j * t)) - real(c * t) + norm(c + t)",
    "sin(w * t) if 1 < t < 2.1 else t % 0.7",
    lambda t, w: np.cos(w * t) + 1j * t,
    np.sin(3 * TIMES) + 1j * TIMES,
    qutip.coefficient(np.arange(5.0), tlist=np.linspace(1, 2, 5), order=0),
    (
        qutip.coefficient(np.arange(4.0) * 1j, tlist=np.arange(4.0), order=1) * qutip.coefficient(np.cos)
    ).conj(),
    0.5j,
]


@pytest.mark.parametrize("coefficient", COEFFICIENTS)
def test_every_kind_of_coefficient_in_a_hamiltonian_and_in_a_jump(coefficient):
    plain = {"normalize_output": False}
    assert_same("sesolve", [H0, [0.1 * X, coefficient]], KET, TIMES, args=ARGS, options=plain)
    if isinstance(coefficient, np.ndarray):
        return  # The next test has splines in a master equation.
    assert_same(
        "mesolve",
        [H0, [0.1 * X, coefficient]],
        KET,
        TIMES,
        [[0.3 * A, coefficient]],
        args=ARGS,
        options=plain,
    )
    evolving = qutip.QobjEvo([0.1 * X, [0.3 * A, coefficient]], args=ARGS, tlist=TIMES)
    assert_same(
        "mesolve", H0 + evolving.dag() * evolving, KET, TIMES, evolving, args={"w": 3.0}, options=plain
    )


@pytest.mark.parametrize("order", [2, 3])
def test_a_spline_in_a_jump(order):
    # Against the closed form: with splines, the `mesolve` of QuTiP 5.3 is off by 1e-5 to 1e-2.
    rate = qutip.coefficient(1j * np.linspace(0, 3, 6) ** 2, tlist=np.linspace(0, 3, 6), order=order)
    lower = qutip.destroy(2)
    result = ours.mesolve(0 * lower, qutip.basis(2, 1), [0, 1.5], [[lower, rate]], e_ops=qutip.num(2))
    assert abs(result.expect[0][-1] - np.exp(-(1.5**5) / 5)) < 1e-7


@pytest.mark.parametrize(
    "e_ops",
    [X, [X, A], {"a": A, 1: H0}, lambda t, state: t * state.norm(), [qutip.QobjEvo([X, "t"]), X]],
)
@pytest.mark.parametrize("options", [{}, {"store_states": True}, {"store_final_state": True}])
def test_every_form_of_e_ops(e_ops, options):
    assert_same(
        "sesolve", [H0 - 0.1j * A.dag() * A, [X, "cos(9 * t)"]], KET, TIMES, e_ops=e_ops, options=options
    )
    assert_same("mesolve", H0, KET, TIMES, [A], e_ops=e_ops, options=options)


def test_superoperators_operators_and_functions():
    driven, liouvillian = [H0, [X, "cos(9 * t)"]], qutip.liouvillian(H0, [A])
    assert_same("mesolve", [liouvillian, [qutip.liouvillian(X), "sin(t)"]], KET, TIMES, e_ops=[A])
    assert_same("mesolve", driven, KET * KET.dag() * A, TIMES, [qutip.lindblad_dissipator(X), [A, "1j * t"]])
    assert_same("mesolve", driven, qutip.operator_to_vector(KET.proj()), TIMES, [A])
    assert_same("mesolve", driven, qutip.to_super(X), TIMES[:3], [A])
    assert_same("mesolve", driven, KET, TIMES)
    assert_same("sesolve", driven, X, TIMES)
    assert_same(
        "sesolve", lambda t, w: H0 + np.cos(w * t) * X + (1.5 < t < 1.52) * X**2, KET, TIMES, args={"w": 4}
    )
    assert_same("propagator", driven, 1.3)
    assert_same("propagator", driven, [0.2, 0.2, 1], [A])


def test_the_cost_of_a_string_or_a_function_does_not_grow_with_its_carrier():
    z, x, up, w = qutip.sigmaz(), qutip.sigmax(), qutip.basis(2, 0), 1e7
    for coefficient in ["cos(w * t)", lambda t, w: np.cos(w * t)]:
        result = ours.sesolve(
            [w / 2 * z, [x, coefficient]], up, [0, 2], e_ops=z, args={"w": w}, options={"rtol": 1e-6}
        )
        assert abs(pickle.loads(pickle.dumps(result)).expect[0][1] - np.cos(2)) < 1e-5
        assert "stepping" not in result.stats["method"]


def test_what_it_cannot_do_is_said(tmp_path):
    feedback = {"state": qutip.SESolver.StateFeedback(KET)}
    with pytest.raises(NotImplementedError, match="feedback"):
        ours.sesolve([H0, [X, lambda t, state: 1]], KET, TIMES, args=feedback)
    with pytest.raises(ValueError, match="unknown name `open`"):
        ours.sesolve([H0, [X, f"open('{tmp_path / 'made'}', 'w') or t"]], KET, TIMES)
    assert not (tmp_path / "made").exists()
    with pytest.raises(KeyError):
        ours.sesolve(H0, KET, TIMES, options={"tolerance": 1})
    with pytest.raises(TypeError, match="dimensions"):
        ours.sesolve(H0, qutip.basis(6, 0), TIMES)
    with pytest.warns(UserWarning, match="best attainable"):
        ours.sesolve(H0, KET, TIMES, options={"rtol": 1e-17})


def test_a_floquet_basis():
    driven, period = [H0, [X, lambda t: np.cos(7 * t)]], 2 * np.pi / 7
    own, right = ours.FloquetBasis(driven, period), qutip.FloquetBasis(driven, period, options=TIGHT)
    assert np.allclose(own.e_quasi, right.e_quasi, atol=1e-7)
    assert all(abs(abs(a.overlap(b)) - 1) < 1e-7 for a, b in zip(own.mode(3.3), right.mode(3.3), strict=True))
    later = own.from_floquet_basis(own.to_floquet_basis(KET.proj()), 5.0)
    assert (later - (right.U(5.0) * KET).proj()).norm() < 1e-6 and (
        own.U(5.0, 1.0) - right.U(5.0, 1.0)
    ).norm() < 1e-6
