//! nf3 against QuTiP, which `benches/qutip/run` installs and times.

use crate::problems::reference;
use crate::report::{Report, number, repository};
use crate::search::own_times;
use nf3_peers::catalogue::BENCHMARKS;
use std::process::Command;

pub fn compare(report: &Report) {
    if report.quick {
        return;
    }
    let names = BENCHMARKS.into_iter().filter(|name| *name != "medium");
    let cases: Vec<_> =
        names.flat_map(|name| [3.0, 100.0].map(|periods| (name, periods, std::f64::consts::TAU * periods))).collect();
    let rights: Vec<_> = cases.iter().map(|&(name, _, omega)| reference(name, omega)).collect();
    let arguments = cases.iter().zip(&rights).map(|((name, _, omega), right)| {
        format!(
            "{name};{omega:e};{}",
            right.iter().map(|z| format!("{:e} {:e}", z.re, z.im)).collect::<Vec<_>>().join(" ")
        )
    });
    let output =
        Command::new("bash").arg(repository("benches/qutip/run")).arg("time_qutip").args(arguments).output().unwrap();
    assert!(
        output.status.success(),
        "QuTiP did not run; leave its section out:\n{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let text = String::from_utf8(output.stdout).unwrap();
    let rows = cases.iter().zip(&rights).zip(text.lines()).map(|(((name, periods, omega), right), line)| {
        let own = own_times(name, *omega, right);
        let ratio = |(time, own): (&str, &Option<f64>)| {
            time.parse::<f64>()
                .ok()
                .filter(|time| time.is_finite())
                .zip(*own)
                .map_or("–".to_owned(), |(time, own)| number(time / own))
        };
        format!(
            "{name} | {periods} | {}",
            line.split(' ').zip(own.iter().cycle()).map(ratio).collect::<Vec<_>>().join(" | ")
        )
    });
    report.table("qutip", "problem | periods | `sesolve` 1e-4 | 1e-7 | 1e-10 | Dysolve 1e-4 | 1e-7 | 1e-10", rows);
}
