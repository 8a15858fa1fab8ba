"""How the package behaves in someone else's interpreter."""

import _thread
import multiprocessing
import pickle
import random
import threading
import time

import nf3
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

H = np.array([[0, 1, 0], [2, 0, 1], [0, 3, 1]])


def endless():
    hopping = scipy.sparse.diags([np.ones(999), np.ones(999)], [1, -1])
    return nf3.Problem("i * y_t = cos(t) * h * y", h=hopping)


def test_ctrl_c_stops_a_run_while_other_threads_go_on():
    # The timer's thread can only fire if the solve has released the GIL.
    shares = []
    threading.Timer(0.4, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        endless().solve(0, 1e6, state=np.ones(1000), tolerance=1e-4, progress=shares.append)
    assert 0 < shares[-1] < 1
    time.sleep(0.2)
    used = time.process_time()
    time.sleep(0.3)
    assert time.process_time() - used < 0.15


@pytest.mark.parametrize("text", ["u_t = f(t) * u", "u_t = f(x) * u", "u_t = f(x - t) * u", "u_t = f(2) * u"])
def test_an_exception_in_a_function_comes_back_as_itself(text):
    fault = LookupError("mine")

    def fail(_):
        raise fault

    with pytest.raises(LookupError) as caught:
        nf3.Problem(text, domain="x in periodic(0, 1)", initial="u = 1", f=fail).solve(0, 1)
    assert caught.value is fault


def solve(problem):
    return problem.solve(0, 1, points=1 << 15, save_at=[0.5])


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods()[:2])
def test_problems_and_results_cross_processes(method):
    pulse = nf3.Pulse.spline([0, 0.5, 1], [0, 1, 0])
    problem = nf3.Problem(
        "u_t = p(t) * u", domain="x in periodic(0, 2 * pi)", initial="u = f(x)", p=pulse, f=np.cos
    )
    here = solve(problem)
    with multiprocessing.get_context(method).Pool(1) as pool:
        there = pool.apply_async(solve, [problem]).get(60)
    assert np.array_equal(there.states, here.states) and abs(there.end.at(0) - np.exp(2 / 3)) < 1e-7


def test_an_error_keeps_its_kind_and_its_partial_solution():
    with pytest.raises(nf3.Error) as caught:
        nf3.Problem("y_t = i * y / (1 - t)", initial="y = 1").solve(0, 2)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.kind == "Stalled" and error.partial.end.time > 0.99


@pytest.mark.parametrize(
    "matrix",
    [
        H.tolist(),
        np.asfortranarray(H, dtype=np.float32),
        H.astype(">f8"),
        H.astype(np.uint8),
        H.astype(object),
        H.astype(np.clongdouble),
        np.kron(H[::-1], np.ones((2, 2)))[::-2, ::2],
        np.frombuffer(b"." + H.astype(complex).tobytes(), dtype=complex, offset=1).reshape(3, 3),
        scipy.sparse.lil_matrix(H),
        scipy.sparse.csr_matrix(([1, 1, 1, 1, 1, 3], [1, 2, 0, 0, 2, 1], [0, 1, 4, 6]), shape=(3, 3)),
    ],
)
def test_any_layout_and_type_is_read_alike(matrix):
    solution = nf3.Problem("y_t = a * h * y", h=matrix, a=np.int8(1)).solve(0, 1, state=np.arange(6)[::-2])
    assert np.allclose(solution.u, scipy.linalg.expm(H) @ [5, 3, 1], rtol=1e-7)


@pytest.mark.parametrize(
    ("values", "settings", "words"),
    [
        ({"h": np.ones((2, 3))}, {}, "square"),
        ({"h": H * np.nan}, {}, "not finite"),
        ({"h": "text"}, {}, "numbers"),
        ({"h": np.ones((2, 2, 2))}, {}, "3 axes"),
        ({"h": scipy.sparse.coo_matrix((1 << 40, 1 << 40))}, {}, "fewer levels"),
        ({"h": H}, {"state": [1]}, "length 1"),
        ({"h": H}, {"points": 8}, "0 axes"),
        ({"h": H}, {"steps": -1}, "positive"),
        ({"h": H}, {"save_at": [2]}, "outside"),
        ({"h": H}, {"save_at": [1], "observe": {"a": np.eye(2)}}, "each level"),
        ({"h": H, "not a name": 1}, {}, "cannot be a name"),
    ],
)
def test_bad_input_is_a_value_error(values, settings, words):
    with pytest.raises(ValueError, match=words):
        nf3.Problem("y_t = h * y", **values).solve(0, 1, **{"state": [1, 0, 0]} | settings)


def test_no_text_aborts_the_interpreter():
    words = [
        *[
            "u",
            "u_t",
            "u_x",
            "x",
            "t",
            "+",
            "-",
            "*",
            "/",
            "^",
            "(",
            ")",
            ",",
            "=",
            "1e400",
            "2",
            "0",
            "i",
            "cos(",
            "f(",
            "h",
            "a",
            "p(",
            "self",
            "::",
            ".",
            "'",
            '"',
            "π",
            "//",
            "\n",
            "r#",
        ],
        "(" * 300,
    ]
    rng, solved = random.Random(1), 0
    names = {"f": abs, "a": 2.0, "h": [], "p": nf3.Pulse.linear([0, 1], [1, 2])}
    for _ in range(3000):
        text = "u_t = " + " ".join(rng.choices(words, k=rng.randint(1, 5)))
        try:
            nf3.Problem(text, domain="x in periodic(0, 1)", initial="u = 1", **names).plan(0, 1, points=4)
            solved += 1
        except nf3.Error:
            pass
    assert solved > 100
    for text in [
        "u_t = " + "(" * 10**5 + "u" + ")" * 10**5,
        "u_t = " + "-" * 10**4 + "u",
        "u_t = u" + " + u" * 10**6,
        "",
    ]:
        with pytest.raises(nf3.EquationError):
            nf3.Problem(text)


def test_warnings_go_through_the_module_and_blame_the_caller():
    problem = nf3.Problem("u_t = u_x", domain="x in periodic(0, 1)", initial="u = exp(5 * cos(2 * pi * x))")
    with pytest.warns(nf3.SolverWarning, match="too coarse") as caught:
        problem.solve(0, 1, points=8)
    assert caught[0].filename == __file__


def test_a_sweep_keeps_its_order_and_its_failures(capsys):
    results = nf3.sweep(
        lambda a: nf3.Problem("y_t = y / a", initial="y = 1", a=a).solve(0, 1).u[0], [1, 0, 2], progress=True
    )
    assert isinstance(results[1], nf3.InputError) and np.allclose(results[::2], np.exp([1, 0.5]))
    assert "100%" in capsys.readouterr().err
