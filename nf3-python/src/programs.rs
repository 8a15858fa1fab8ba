//! The programs that this thread has compiled lately. A sweep or an optimiser repeats one text with other numbers, and
//! compiling it takes a quarter of a small solve.

use nf3_compiler::text::{self, Binding, Meaning, Program, Run};
use std::cell::RefCell;
use std::mem::discriminant;
use std::rc::Rc;

const KEPT: usize = 8;

struct Compiled {
    clauses: Vec<(String, String)>,
    bindings: Vec<Binding>,
    /// With whether it is a period.
    span: (f64, bool),
    program: Rc<Program>,
}

thread_local! {
    static LATEST: RefCell<Vec<Compiled>> = const { RefCell::new(Vec::new()) };
}

impl Compiled {
    fn serves(&self, clauses: &[(String, String)], bindings: &[Binding], span: (f64, bool)) -> bool {
        let is_alike = |(index, (own, other)): (usize, (&Binding, &Binding))| {
            (&own.name, own.is_parameter, discriminant(&own.meaning))
                == (&other.name, other.is_parameter, discriminant(&other.meaning))
                && (own.meaning == other.meaning || !self.program.deciding.contains(&index))
        };
        (self.span, &self.clauses[..], self.bindings.len()) == (span, clauses, bindings.len())
            && self.bindings.iter().zip(bindings).enumerate().all(is_alike)
    }
}

pub fn compile(clauses: &[(String, String)], bindings: Vec<Binding>, run: Run<'_>) -> Result<Rc<Program>, String> {
    let span = (run.span, run.is_period);
    let known =
        |latest: &Vec<Compiled>| Some(latest.iter().find(|own| own.serves(clauses, &bindings, span))?.program.clone());
    if let Some(program) = LATEST.with_borrow(known) {
        return Ok(program);
    }
    let program = Rc::new(text::compile(clauses, &bindings, run)?);
    // A function's tones are part of its program, and may be others at the next call.
    if bindings.iter().all(|own| own.meaning != Meaning::Function) {
        LATEST.with_borrow_mut(|latest| {
            latest.truncate(KEPT - 1);
            latest.insert(0, Compiled { clauses: clauses.to_vec(), bindings, span, program: program.clone() });
        });
    }
    Ok(program)
}
