//! Pictures.

use crate::problems::{Lattice, heat_2d::Heat2d};
use crate::support::*;
use nf3::plot::{Curves, heat_map};
use std::fs;

#[test]
fn one_call_draws_a_labelled_picture() {
    let folder = tempfile::tempdir().unwrap();
    let (svg, png) = (folder.path().join("a.svg"), folder.path().join("a.PNG"));
    let has = |labels: &[&str]| {
        let text = fs::read_to_string(&svg).unwrap();
        labels.iter().for_each(|label| assert!(text.lines().any(|line| line == *label), "no label {label}"));
    };
    let line =
        Lattice { omega: 50.0, depth: 5.0 }.solver().points([32]).save_at([0.0, 1.0, 0.5]).solve(0.0, 1.0).unwrap();
    line.plot(&svg).unwrap();
    has(&["x", "Re u", "|u|"]);
    line.plot_history(&svg).unwrap();
    has(&["t", "x", "|u|²"]);
    Heat2d { ω: 50.0 }.solver().points([9, 7]).steps(1).solve(0.0, 1.0).unwrap().plot(&svg).unwrap();
    has(&["x", "y"]);
    Curves::new("a < b", "error")
        .log_y()
        .curve("gaps", &[1.0, 2.0, 3.0, 4.0], &[1e-9, 0.0, f64::NAN, 1.0])
        .save(&svg)
        .unwrap();
    has(&["a &lt; b", "1e-9"]);
    line.plot(&png).unwrap();
    assert!(fs::read(&png).unwrap().starts_with(b"\x89PNG"));
}

#[test]
fn odd_data_are_drawn_or_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.svg");
    for values in [[0.0, 0.0], [1.0, 1.0 + 1e-15], [1e-320, 0.0], [-1e299, 1e299], [1.0, f64::MAX]] {
        Curves::new("x", "y").curve("", &values, &values).save(&path).unwrap();
        heat_map(&path, ("x", &[0.0]), ("y", &[2.0, 1.0]), ("z", &values)).unwrap();
    }
    assert_refused(Curves::new("x", "y").save(&path), ErrorKind::Input, "nothing to draw");
    assert_refused(Curves::new("x", "y").curve("a", &[1.0], &[]).save(&path), ErrorKind::Input, "as many of each");
    assert_refused(heat_map(&path, ("x", &[0.0]), ("y", &[0.0]), ("z", &[])), ErrorKind::Input, "1 × 1");
    assert_refused(
        heat_map(folder.path().join("a.gif"), ("x", &[0.0]), ("y", &[0.0]), ("z", &[1.0])),
        ErrorKind::Input,
        "`.svg` or `.png`",
    );
}
