//! Units for coupled quantities in which their couplings are alike in both directions.

use super::power_of_two;

/// Osborne's iteration takes a few sweeps for each field.
const MOST_SWEEPS: usize = 200;

/// `rates[to][from]` is the size of a coupling. In the result's units, which are powers of two, what flows into each
/// quantity about equals what flows out (E. E. Osborne, J. ACM 7, 1960). Rates below `slow` are left as they are.
pub fn units(rates: &[Vec<f64>], slow: f64) -> Vec<f64> {
    let mut units = vec![1.0; rates.len()];
    for _ in 0..MOST_SWEEPS {
        let mut is_settled = true;
        for own in 0..rates.len() {
            let others = || (0..rates.len()).filter(move |&other| other != own);
            let inflow: f64 = others().map(|from| rates[own][from] * (units[from] / units[own])).sum();
            let outflow: f64 = others().map(|to| rates[to][own] * (units[own] / units[to])).sum();
            let factor = (inflow + slow).sqrt() / (outflow + slow).sqrt();
            if factor.is_normal() && !(0.6..1.0 / 0.6).contains(&factor) {
                (units[own], is_settled) = (units[own] * power_of_two(factor), false);
            }
        }
        if is_settled {
            break;
        }
    }
    units.iter().map(|unit| unit / units[0]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_magnetic_field_is_measured_in_the_electric_one_over_the_speed_of_light() {
        let ratio = units(&[vec![0.0, 9e16], vec![1.0, 0.0]], 1.0)[1] * 3e8;
        assert!((0.5..2.0).contains(&ratio));
        assert_eq!(units(&[vec![5.0, 1e-3], vec![1e-9, 0.0]], 1.0), [1.0, 1.0]);
    }
}
