//! Redraws the paper's figures as SVG, in the folder given or else in `paper_figures`.

#[path = "../tests/problems/mod.rs"]
mod problems;

use nf3::plot::Curves;
use nf3_peers::catalogue::{PAPER, problem};
use nf3_peers::magnus::magnus;
use problems::{Method, distance, reference};
use std::time::Instant;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = std::path::PathBuf::from(std::env::args().nth(1).unwrap_or("paper_figures".into()));
    std::fs::create_dir_all(&folder)?;
    let plot = |title: &str, x: &str, y: &str| Curves::new(x, y).title(title).log_x().log_y();
    let solve = |name: &str, omega: f64, steps: usize| problems::solve(name, omega, Method::Steps(steps), false);
    let errors = |name: &str, cases: &mut dyn Iterator<Item = (f64, usize)>| {
        cases
            .map(|(omega, steps)| Ok(solve(name, omega, steps)?.error().unwrap_or(f64::NAN)))
            .collect::<Result<Vec<_>, nf3::Error>>()
    };
    let counts: Vec<usize> = (0..10).map(|power| 1 << power).collect();
    let lengths: Vec<f64> = counts.iter().map(|&count| 1.0 / count as f64).collect();
    let omegas: Vec<f64> = (0..=80).map(|k| 5.0 * 200f64.powf(f64::from(k) / 80.0)).collect();

    let mut one_step = plot("One step, h = 1", "ω", "L² error");
    for (name, number) in PAPER.into_iter().zip(1..) {
        let (mut by_step, mut by_frequency) = (plot(name, "h", "L² error"), plot(name, "ω", "L² error"));
        for omega in [5.0, 10.0, 50.0, 100.0, 500.0] {
            by_step = by_step.curve(
                format!("ω = {omega}"),
                &lengths,
                &errors(name, &mut counts.iter().map(|&steps| (omega, steps)))?,
            );
        }
        for steps in [1, 4, 16, 64] {
            let curve = errors(name, &mut omegas.iter().map(|&omega| (omega, steps)))?;
            by_frequency = by_frequency.curve(format!("h = 1/{steps}"), &omegas, &curve);
            one_step = if steps == 1 { one_step.curve(name, &omegas, &curve) } else { one_step };
        }
        by_step.save(folder.join(format!("example-{number}-step.svg")))?;
        by_frequency.save(folder.join(format!("example-{number}-frequency.svg")))?;
    }
    one_step.save(folder.join("one-step.svg"))?;

    for (name, number) in PAPER[..3].iter().zip(1..) {
        let (title, peer, right) = (format!("{name}, ω = 500"), problem(name, 500.0), reference(name, 500.0));
        let (mut accuracy, mut time) = (plot(&title, "h", "relative error"), plot(&title, "h", "seconds"));
        for (label, order) in [("NF3", None), ("M2", Some(2)), ("M4", Some(4))] {
            let (mut errors, mut times) = (Vec::new(), Vec::new());
            for &steps in &counts {
                let start = Instant::now();
                let values = match order {
                    Some(order) => magnus(&peer, order, steps),
                    None => solve(name, 500.0, steps)?.u().to_vec(),
                };
                times.push(start.elapsed().as_secs_f64());
                errors.push(distance(&values, &right));
            }
            (accuracy, time) = (accuracy.curve(label, &lengths, &errors), time.curve(label, &lengths, &times));
        }
        accuracy.save(folder.join(format!("magnus-{number}-accuracy.svg")))?;
        time.save(folder.join(format!("magnus-{number}-time.svg")))?;
    }
    println!("the figures are in {}", folder.display());
    Ok(())
}
