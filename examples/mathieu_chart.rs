//! The stability chart of the Mathieu equation, from its Floquet exponents.

#[nf3::problem(equation(y_tt + (a - 2 * q * cos(w * t)) * y = 0))]
struct Mathieu {
    #[frequency]
    w: f64,
    a: f64,
    q: f64,
}

fn growth(q: f64, a: f64) -> Result<f64, nf3::Error> {
    let floquet = Mathieu { w: 2.0, a, q }.solver().tolerance(1e-6).floquet(std::f64::consts::PI)?;
    Ok(floquet.quasi_energies.iter().map(|energy| energy.im).fold(0.0, f64::max))
}

fn main() -> Result<(), nf3::Error> {
    // The characteristic values at q = 1 (Abramowitz and Stegun, table 20.1), each with its stable side.
    for (edge, side) in [(-0.455_138_6, 1.0), (-0.110_248_8, -1.0), (1.859_108_1, 1.0), (3.917_024_8, -1.0)] {
        let (stable, unstable) = (growth(1.0, edge + side * 1e-3)?, growth(1.0, edge - side * 1e-3)?);
        println!("beside a = {edge}: growth {stable:.0e} on one side, {unstable:.0e} on the other");
        assert!(stable < 1e-5 && unstable > 1e-3);
    }
    let q: Vec<f64> = (0..=100).map(|k| f64::from(k) / 20.0).collect();
    let a: Vec<f64> = (0..=120).map(|k| f64::from(k) / 10.0 - 2.0).collect();
    let points = q.iter().flat_map(|&q| a.iter().map(move |&a| (q, a)));
    let rates = nf3::sweep(points).run(|&(q, a)| growth(q, a)).into_iter().collect::<Result<Vec<_>, _>>()?;
    nf3::plot::heat_map("mathieu_chart.png", ("q", &q), ("a", &a), ("growth rate", &rates))
}
