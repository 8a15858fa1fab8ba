//! A run that survives being killed, and leaves its results for NumPy and for a spreadsheet.

#[nf3::problem(
    domain(x in periodic(0, 2 * pi), y in dirichlet(0, pi, sine)),
    equation(u_tt = u_xx + u_yy + (2 - ω * sin(ω * t) + cos(ω * t)^2) * u),
    exact(u = cos(x) * sin(y) * exp(sin(ω * t) / ω)),
)]
struct Membrane {
    #[frequency]
    ω: f64,
}

fn main() -> Result<(), nf3::Error> {
    let membrane = Membrane { ω: 200.0 };
    let solver = membrane
        .solver()
        .points([12, 9])
        .save_at((0..=20).map(|k| f64::from(k) / 20.0))
        .observe("norm", nf3::Snapshot::norm);
    let solution = solver.checkpoint("saved_run.checkpoint.npz", std::time::Duration::from_secs(60)).solve(0.0, 1.0)?;
    solution.save_npz("saved_run.npz")?;
    solution.save_csv("saved_run.csv")
}
