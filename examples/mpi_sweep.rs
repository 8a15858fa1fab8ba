//! A response curve on MPI ranks. Build it with `--features mpi` and start it with `mpirun -n 2`.
//! With a path as its argument, it keeps a journal there and resumes from it.

use nf3::mpi::traits::Communicator;
use std::time::Instant;

#[nf3::problem(
    domain(x in periodic(0, 2 * pi)),
    equation(i * u_t = -u_xx / 2 + (cos(2 * x) + 5 * cos(x) * cos(w * t)) * u),
    initial(u = exp(cos(x))),
)]
struct Lattice {
    #[frequency]
    w: f64,
}

fn main() -> Result<(), nf3::Error> {
    // Only the thread that starts MPI calls it.
    let (universe, _) = nf3::mpi::initialize_with_threading(nf3::mpi::Threading::Funneled).expect("MPI starts once");
    let world = universe.world();
    // The last point is bad on purpose: it fails alone.
    let points = || (1..1000).map(f64::from).chain([f64::NAN]).map(|w| Lattice { w });
    let response = |lattice: &Lattice| Ok(lattice.solver().points([64]).solve(0.0, 1.0)?.end().mean(|[x]| x.cos()).re);

    let start = Instant::now();
    let shared = match std::env::args().nth(1) {
        Some(journal) => nf3::sweep(points()).run_saved_on(&world, journal, |lattice| lattice.w, response)?,
        None => nf3::sweep(points()).run_on(&world, response)?,
    };
    let together = start.elapsed();
    if world.rank() == 0 {
        let alone = nf3::sweep(points()).run(response);
        println!("{} ranks: {together:.2?}; this rank alone: {:.2?}", world.size(), start.elapsed() - together);
        assert_eq!(format!("{shared:?}"), format!("{alone:?}"));
    }

    // A fault on one rank is an error on all: none waits for ever, and no results are mixed.
    if world.size() > 1 {
        let own = || (0..4).map(|k| f64::from(k + world.rank()));
        let lattices = nf3::sweep(own().map(|w| Lattice { w })).run_keyed_on(&world, |lattice| lattice.w, response);
        let numbers = nf3::sweep(own()).run_on(&world, |&w| Ok(w));
        let failing = own().map(|w| if w > 3.0 { std::panic::resume_unwind(Box::new("a fault")) } else { w });
        let panicked = nf3::sweep(failing).run_on(&world, |&w| Ok(w));
        for (outcome, words) in [(lattices, "different points"), (numbers, "different points"), (panicked, "panicked")]
        {
            assert!(outcome.is_err_and(|error| error.to_string().contains(words)));
        }
    }
    Ok(())
}
