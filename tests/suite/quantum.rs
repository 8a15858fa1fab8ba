//! The builders of operators and states, against their algebra.

use crate::support::*;
use nf3::nalgebra_sparse::CsrMatrix;
use nf3::quantum::{self, *};

fn full(operator: Result<CsrMatrix<f64>, Error>) -> DMatrix<Complex64> {
    DMatrix::from(&complex(&operator.unwrap()))
}

#[test]
fn spins_and_ladders_obey_their_commutators() {
    for levels in [1, 2, 3, 6] {
        let (x, y, z) = (full(spin_x(levels)), DMatrix::from(&spin_y(levels).unwrap()), full(spin_z(levels)));
        let spin = (levels - 1) as f64 / 2.0;
        assert_below((&x * &y - &y * &x - &z * I).norm(), 1e-14);
        assert_below((&x * &x + &y * &y + &z * &z - full(identity(levels)).scale(spin * (spin + 1.0))).norm(), 1e-13);
        assert_below(
            (full(spin_plus(levels)) - &x - &y * I).norm() + (full(spin_minus(levels)) - x + y * I).norm(),
            1e-14,
        );
        assert_below((full(raising(levels)) * full(lowering(levels)) - full(number(levels))).norm(), 1e-14);
    }
    let [x, z, up, down] =
        [quantum::sigma_x(), quantum::sigma_z(), sigma_plus(), sigma_minus()].map(|each| full(Ok(each)));
    assert_eq!((&z * &x, z[(0, 0)]), (DMatrix::from(&sigma_y()) * I, Complex64::ONE));
    assert_eq!(&up * &down - down * up, z);
}

#[test]
fn a_coherent_state_is_an_eigenstate_of_lowering() {
    for (levels, alpha) in [(30, Complex64::new(0.8, -1.1)), (1400, 30.0.into()), (3, Complex64::ZERO)] {
        let state = DVector::from_vec(coherent(levels, alpha).unwrap());
        assert_below((complex(&lowering(levels).unwrap()) * &state - &state * alpha).norm(), 1e-9);
        assert_below((state.norm() - 1.0).abs(), 1e-14);
    }
}

#[test]
fn tensor_products_and_partial_traces_undo_each_other() {
    let (a, b) = (lowering(3).unwrap(), spin_x(4).unwrap());
    assert_eq!(full(tensor(&[&a, &b])), full(Ok(a.clone())).kronecker(&full(Ok(b.clone()))));
    assert_eq!(full(embed(&b, 1, &[2, 4, 3])), full(tensor(&[&identity(2).unwrap(), &b, &identity(3).unwrap()])));
    let parts = [coherent(2, 0.4).unwrap(), coherent(3, I).unwrap(), basis(4, 2).unwrap()];
    let rho = |ket: &[Complex64]| DVector::from_column_slice(ket) * DVector::from_column_slice(ket).adjoint();
    let (whole, outer) =
        (tensor_states(&[&parts[0], &parts[1], &parts[2]]).unwrap(), tensor_states(&[&parts[0], &parts[2]]).unwrap());
    for state in [&whole[..], rho(&whole).transpose().as_slice()] {
        assert_below((partial_trace(state, &[2, 3, 4], &[1]).unwrap() - rho(&parts[1])).norm(), 1e-14);
        assert_below((partial_trace(state, &[2, 3, 4], &[0, 2]).unwrap() - rho(&outer)).norm(), 1e-14);
    }
}

#[test]
fn what_is_too_large_or_does_not_fit_is_refused() {
    let (a, state) = (lowering(1000).unwrap(), basis(1000, 0).unwrap());
    assert_refused(tensor(&[&a; 9]), ErrorKind::TooLarge, "this tensor product is too large for memory");
    assert_refused(embed(&a, 0, &[1000; 9]), ErrorKind::TooLarge, "too large for memory");
    assert_refused(tensor_states(&[&state[..]; 9]), ErrorKind::TooLarge, "too large for memory");
    assert_refused(embed(&a, 1, &[1000, 2]), ErrorKind::Input, "does not fit part 1");
    assert_refused(basis(3, 3), ErrorKind::Input, "no level 3");
    assert_refused(lowering(0), ErrorKind::Input, "no levels");
    assert!(partial_trace(&state, &[10, 10, 3], &[0]).is_err() && partial_trace(&state, &[10, 100], &[2]).is_err());
}
