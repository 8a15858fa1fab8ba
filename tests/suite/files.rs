//! Results and checkpoints on disk. `.ci/run` also opens a result with NumPy.

use crate::problems::{Lattice, wave::Wave};
use crate::support::*;
use std::fs;
use std::path::Path;
use std::time::Duration;

const LATTICE: Lattice = Lattice { omega: 20.0, depth: 5.0 };

fn run<'a>(lattice: &'a Lattice, path: &Path) -> Solver<'a, 1> {
    let solver =
        lattice.solver().points([32]).tolerance(1e-9).save_at([0.1, 2.9]).observe("norm", |state| state.norm());
    solver.checkpoint(path, Duration::ZERO)
}

/// Drops the run without its last write, as a kill would.
fn interrupt(solver: &Solver<'_, 1>) {
    let mut stepper = solver.stepper(0.0, 3.0).unwrap();
    while stepper.time() < 1.0 {
        stepper.step().unwrap();
    }
}

fn assert_resumes(solver: Solver<'_, 1>, path: &Path, bound: f64) {
    assert!(solver.stepper(0.0, 3.0).unwrap().time() >= 1.0);
    let resumed = solver.solve(0.0, 3.0).unwrap();
    fs::remove_file(path).unwrap();
    let whole = solver.solve(0.0, 3.0).unwrap();
    assert_below(distance(resumed.u(), whole.u()), bound);
    (0..2).for_each(|k| assert_below(distance(resumed.snapshots()[k].u(), whole.snapshots()[k].u()), bound));
    assert_below((resumed.observable("norm").unwrap()[0] - whole.observable("norm").unwrap()[0]).abs(), 4.0 * bound);
}

#[test]
fn an_interrupted_run_reaches_the_same_answer() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.npz");
    for solver in [run(&LATTICE, &path), run(&LATTICE, &path).steps(30)] {
        interrupt(&solver);
        assert_resumes(solver, &path, 1e-13);
        fs::remove_file(&path).unwrap();
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn a_checkpoint_of_each_format_resumes() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.npz");
    fs::write(&path, include_bytes!("../data/checkpoint-1.npz")).unwrap();
    assert_resumes(run(&LATTICE, &path), &path, 2e-9);
    fs::write(&path, include_bytes!("../data/checkpoint-2.npz")).unwrap();
    assert_resumes(pulsed_run(&path), &path, 2e-9);
}

problem!(Swept: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x))),
    equation(i * u_t = -u_xx / 2 + (exp(-((t - 2) / 0.01)^2) * cos(x) + sech(2 * cos(x - t)) / 9) * cos(w * t) * u + sin(x) / 9));

fn pulsed_run(path: &Path) -> Solver<'static, 1> {
    const SWEPT: &Swept = &Swept { w: 20.0 };
    let solver = SWEPT.solver().points([16]).tolerance(1e-9).save_at([0.1, 2.9]).breakpoints([1.5]);
    solver.observe("norm", |state| state.norm()).checkpoint(path, Duration::ZERO)
}

#[test]
fn a_file_that_does_not_fit_is_refused_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let (path, whole) = (folder.path().join("run.npz"), include_bytes!("../data/checkpoint-1.npz"));
    let refused = |bytes: &[u8], solver: Solver<'_, 1>, words: &str| {
        fs::write(&path, bytes).unwrap();
        assert_refused(solver.solve(0.0, 3.0), ErrorKind::File, words);
        assert_eq!(fs::read(&path).unwrap(), bytes);
    };
    let mut flipped = whole.to_vec();
    flipped[whole.len() / 2] ^= 1;
    for bytes in [&whole[..0], &whole[..whole.len() / 2], &whole[..whole.len() - 9], &flipped, b"t,u\n0,1\n"] {
        refused(bytes, run(&LATTICE, &path), "truncated, damaged or not an nf3 checkpoint");
    }
    refused(include_bytes!("../data/checkpoint-future.npz"), run(&LATTICE, &path), "needs a later nf3");
    refused(whole, run(&Lattice { depth: 5.000001, ..LATTICE }, &path), "differ in the parameters");
    refused(whole, run(&LATTICE, &path).points([48]), "differ in the grid");
    refused(whole, run(&LATTICE, &path).steps(9), "differ in the method");
    refused(whole, run(&LATTICE, &path).initial(|[x]| x.sin()), "differ in the initial data");
    LATTICE.solver().solve(0.0, 0.1).unwrap().save_npz(&path).unwrap();
    refused(&fs::read(&path).unwrap(), run(&LATTICE, &path), "is not an nf3 checkpoint");
    assert_refused(
        run(&LATTICE, &folder.path().join("missing/run.npz")).solve(0.0, 3.0),
        ErrorKind::File,
        "cannot write",
    );
}

#[test]
fn another_equation_with_the_same_parameters_is_told_apart() {
    let folder = tempfile::tempdir().unwrap();
    let solve = |envelope: fn(f64) -> f64| {
        crate::cases::pulsed(envelope)
            .solver()
            .initial_state(&UP)
            .checkpoint(folder.path().join("run.npz"), Duration::MAX)
            .solve(0.0, 1.0)
    };
    solve(f64::sin).unwrap();
    assert_refused(solve(f64::tan), ErrorKind::File, "differ in the equation");
}

#[test]
fn no_small_change_to_a_problem_goes_unnoticed() {
    let qubit = |drive: Drive<'static, 0>| {
        let fixed = Equation::first_order([], &[1.0]).plus(Drive::new(-I / 2.0).matrix(&sigma_z()));
        fixed.plus(drive.clone().harmonic([1])).plus(drive.harmonic([-1]))
    };
    let kick = || Drive::new(-I).matrix(&sigma_x());
    let changes: [&dyn Fn(f64) -> Drive<'static, 0>; 7] = [
        &|a| Drive::new(-0.005 * a * I).matrix(&sigma_x()),
        &|a| kick().envelope(move |t| a * f64::from((499.0..501.0).contains(&t))),
        &|a| kick().envelope(move |t| f64::from((499.0..499.0 + 0.001 * a).contains(&t))),
        // A pulse that only one of the two has.
        &|a| kick().envelope(move |t| (a - 1.0) * f64::from((499.0..499.01).contains(&t))),
        &|a| kick().envelope(move |t| (2.0 - a) * f64::from((499.0..499.01).contains(&t))),
        &|a| Drive::new(1e-15 * a).source(),
        &|a| Drive::new(-0.01 * I).matrix(&dmatrix![1.0, 1e-15 * a; 1e-15 * a, 0.0]),
    ];
    for change in changes {
        let folder = tempfile::tempdir().unwrap();
        let solver = |a: f64| {
            qubit(change(a)).solver().initial_state(&UP).checkpoint(folder.path().join("run.npz"), Duration::MAX)
        };
        let first = solver(1.0).solve(0.0, 128.0 * TAU).unwrap();
        assert_refused(solver(2.0).solve(0.0, 128.0 * TAU), ErrorKind::File, "differ in the equation");
        assert_below(distance(solver(1.0).solve(0.0, 128.0 * TAU).unwrap().u(), first.u()), 1e-15);
    }
}

#[test]
fn the_drafts_of_killed_runs_are_removed_and_live_ones_are_not() {
    let folder = tempfile::tempdir().unwrap();
    let [stale, live, own] =
        [".nf3-draft-aaaaaa", ".nf3-draft-bbbbbb", ".nf3-config"].map(|name| folder.path().join(name));
    [&stale, &live, &own].into_iter().for_each(|path| fs::write(path, "half").unwrap());
    let writer = fs::File::open(&live).unwrap();
    writer.lock().unwrap();
    run(&LATTICE, &folder.path().join("run.npz")).solve(0.0, 3.0).unwrap();
    assert!(!stale.exists() && live.exists() && own.exists());
}

#[cfg(unix)]
#[test]
fn links_are_written_through_and_pipes_refused() {
    use std::os::unix::fs::{FileTypeExt, symlink};
    let (folder, solution) = (tempfile::tempdir().unwrap(), LATTICE.solver().points([8]).solve(0.0, 0.1).unwrap());
    let [link, pipe, circle] = ["link", "pipe", "circle"].map(|name| folder.path().join(name));
    symlink("missing.npz", &link).unwrap();
    solution.save_npz(&link).unwrap();
    assert!(link.is_symlink() && folder.path().join("missing.npz").is_file());
    symlink("circle", &circle).unwrap();
    assert_refused(solution.save_npz(&circle), ErrorKind::File, "loop");

    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    assert_refused(solution.save_npz(&pipe), ErrorKind::File, "not a regular file");
    assert_refused(run(&LATTICE, &pipe).solve(0.0, 3.0), ErrorKind::File, "not a regular file");
    assert_refused(nf3::sweep([1.0]).run_saved(&pipe, |&x| x, |&x| Ok(x)), ErrorKind::File, "not a regular file");
    assert!(pipe.metadata().unwrap().file_type().is_fifo());
}

#[test]
fn awkward_labels_leave_the_csv_and_the_svg_sound() {
    let (folder, labels) = (tempfile::tempdir().unwrap(), ["t", "'t", "Jan 1", "MAR1", "sept-2", "marker1", "a\u{1}b"]);
    let solver = labels
        .into_iter()
        .fold(LATTICE.solver().points([8]).save_at([0.0, 0.1]), |solver, label| solver.observe(label, |_| 1.0));
    let (solution, [csv, svg]) =
        (solver.solve(0.0, 0.1).unwrap(), ["a.csv", "a.svg"].map(|name| folder.path().join(name)));
    solution.save_csv(&csv).unwrap();
    let header = "\u{feff}t,'t,''t,'Jan 1,'MAR1,'sept-2,marker1,a\u{fffd}b";
    assert_eq!(fs::read_to_string(csv).unwrap().lines().next(), Some(header));
    solution.plot_history(&svg).unwrap();
    assert!(!fs::read_to_string(svg).unwrap().contains('\u{1}'));
}

#[test]
fn npz_holds_the_values_and_csv_keeps_labels_as_text() {
    let (folder, wave) = (tempfile::tempdir().unwrap(), Wave { ω: 50.0 });
    let solver = wave.solver().points([64]).save_at([0.5, 1.0]);
    let solution = ["=1+1", "a,\"b\"", "1/2", "⟨x⟩"]
        .into_iter()
        .fold(solver, |solver, label| solver.observe(label, |state| state.time() / 4.0))
        .solve(0.0, 1.0)
        .unwrap();
    solution.save_csv(folder.path().join("a.csv")).unwrap();
    let text = fs::read_to_string(folder.path().join("a.csv")).unwrap();
    assert_eq!(
        text,
        "\u{feff}t,'=1+1,\"a,\"\"b\"\"\",'1/2,⟨x⟩\n0.5,0.125,0.125,0.125,0.125\n1.0,0.25,0.25,0.25,0.25\n"
    );

    solution.save_npz(folder.path().join("a.npz")).unwrap();
    let archive = fs::read(folder.path().join("a.npz")).unwrap();
    let rates: Vec<u8> = solution.u_t().iter().flat_map(|z| [z.re, z.im]).flat_map(f64::to_le_bytes).collect();
    for part in [&rates[..], b"format_version.npy", b"parameter_values.npy", b"axis_0.npy", b"states.npy"] {
        assert!(archive.windows(part.len()).any(|window| window == part));
    }
}
