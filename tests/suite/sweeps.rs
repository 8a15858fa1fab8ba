//! Sweeps and their journals. `.ci/run` tests them on MPI.

use crate::problems::Lattice;
use crate::support::*;
use std::fs;
use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[test]
fn results_come_in_order_and_a_failure_loses_no_others() {
    let lattices = || [10.0, f64::NAN, 30.0, -1.0, 50.0].map(|omega| Lattice { omega, depth: 1.0 });
    let solve = |lattice: &Lattice| {
        assert!(lattice.omega != -1.0, "a fault of the user's");
        Ok(lattice.solver().points([32]).steps(4).solve(0.0, 1.0)?.u()[3])
    };
    let results = nf3::sweep(lattices()).progress().run(solve);
    [0, 2, 4].into_iter().for_each(|k| assert_eq!(results[k].clone().unwrap(), solve(&lattices()[k]).unwrap()));
    assert_refused(results[1].clone(), ErrorKind::Input, "`omega` is not finite");
    assert_refused(results[3].clone(), ErrorKind::Input, "panicked: a fault of the user's");
    assert!(nf3::sweep(0..3000).run(|&k| Ok(k)).into_iter().map(Result::unwrap).eq(0..3000));
}

type Point = (f64, Vec<Complex64>);

/// The results of ten points, and how many were computed.
fn squares(path: &std::path::Path, scale: f64) -> Result<(Vec<Point>, usize), Error> {
    let calls = AtomicUsize::new(0);
    let results = nf3::sweep((0..10).map(|k| scale * f64::from(k))).run_saved(
        path,
        |&x| x,
        |&x| {
            calls.fetch_add(1, Relaxed);
            Ok((x * x, vec![I * x; 2]))
        },
    )?;
    Ok((results.into_iter().map(Result::unwrap).collect(), calls.into_inner()))
}

#[test]
fn a_journal_of_the_first_format_resumes_wherever_it_was_cut() {
    let folder = tempfile::tempdir().unwrap();
    let (path, whole) = (folder.path().join("sweep.bin"), include_bytes!("../data/journal-1.bin"));
    let (right, calls) = squares(&path, 1.0).unwrap();
    assert_eq!((right[3].clone(), calls), ((9.0, vec![3.0 * I; 2]), 10));
    for (cut, missing) in [(0, 0), (1, 1), (75, 1), (80, 1), (81, 2), (400, 5)] {
        fs::write(&path, &whole[..whole.len() - cut]).unwrap();
        assert_eq!(squares(&path, 1.0).unwrap(), (right.clone(), missing));
        assert_eq!(squares(&path, 1.0).unwrap(), (right.clone(), 0));
    }
}

#[test]
fn a_journal_that_does_not_fit_is_refused_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let (path, whole) = (folder.path().join("sweep.bin"), include_bytes!("../data/journal-1.bin"));
    let changed = |index: usize| [&whole[..index], &[whole[index] ^ 2], &whole[index + 1..]].concat();
    for (bytes, scale, words) in [
        (whole.to_vec(), 2.0, "different sweep"),
        (whole[..whole.len() - 3].to_vec(), 2.0, "different sweep"),
        (changed(0), 1.0, "not the journal"),
        (changed(8), 1.0, "newer format"),
        (changed(300), 1.0, "damaged"),
    ] {
        fs::write(&path, &bytes).unwrap();
        assert_refused(squares(&path, scale), ErrorKind::File, words);
        assert_eq!(fs::read(&path).unwrap(), bytes);
    }
    assert_refused(nf3::sweep([1.0]).run_saved(&path, |&x| x, |&x| Ok(x)), ErrorKind::File, "other types");
}

#[test]
fn a_journal_that_ends_in_zeros_keeps_its_whole_frames() {
    let folder = tempfile::tempdir().unwrap();
    let (path, whole) = (folder.path().join("sweep.bin"), include_bytes!("../data/journal-1.bin"));
    let (right, _) = squares(&path, 1.0).unwrap();
    for (cut, zeros, missing) in [(0, 4096, 0), (0, 5, 0), (2, 2, 1), (30, 30, 1), (75, 300, 1), (400, 400, 5)] {
        fs::write(&path, [&whole[..whole.len() - cut], &vec![0; zeros]].concat()).unwrap();
        assert_eq!(squares(&path, 1.0).unwrap(), (right.clone(), missing));
        assert_eq!(squares(&path, 1.0).unwrap(), (right.clone(), 0));
    }
}

#[test]
fn of_two_sweeps_that_open_one_new_journal_one_is_refused() {
    for _ in 0..20 {
        let (folder, start, entered) = (tempfile::tempdir().unwrap(), Barrier::new(2), Barrier::new(2));
        let sweep = || {
            start.wait();
            // The one that gets the journal holds it until the other has tried.
            let points = [1.0].into_iter().inspect(|_| _ = entered.wait());
            nf3::sweep(points)
                .run_saved(folder.path().join("sweep.bin"), |&x| x, |&x| Ok(x))
                .inspect_err(|_| _ = entered.wait())
        };
        let outcomes =
            std::thread::scope(|scope| [scope.spawn(sweep), scope.spawn(sweep)].map(|thread| thread.join().unwrap()));
        let [first, second] = outcomes;
        assert!(first.is_ok() != second.is_ok());
        assert_refused(first.and(second), ErrorKind::File, "in use by another sweep");
    }
}
