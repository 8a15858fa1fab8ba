//! An operator on one field, as one on a state of several.

use super::{Form, LinearOperator};
use crate::C64;
use crate::numeric::{Block, Scratch};
use std::ops::Range;

pub struct Routed {
    pub inner: LinearOperator,
    pub fields: usize,
    pub to: usize,
    pub from: usize,
}

impl Routed {
    pub fn size(&self) -> usize {
        self.fields * self.inner.shape().0
    }

    fn places(&self, field: usize) -> Range<usize> {
        field * self.inner.shape().0..(field + 1) * self.inner.shape().0
    }

    pub fn apply(&self, form: Form, vector: &[C64]) -> Vec<C64> {
        let (to, from) = if form == Form::Plain { (self.to, self.from) } else { (self.from, self.to) };
        let mut image = vec![C64::ZERO; self.size()];
        image[self.places(to)].copy_from_slice(&self.inner.apply_as(form, &vector[self.places(from)]));
        image
    }

    pub fn apply_to_rows(&self, block: &mut Block, scratch: &Scratch) {
        let points = self.inner.shape().0;
        let mut own = scratch.zeros(block.rows(), points.div_ceil(4));
        (0..block.rows())
            .for_each(|row| own.values_mut(row)[..points].copy_from_slice(&block.values(row)[self.places(self.from)]));
        self.inner.apply_to_rows(&mut own, scratch);
        for row in 0..block.rows() {
            block.values_mut(row).fill(C64::ZERO);
            block.values_mut(row)[self.places(self.to)].copy_from_slice(&own.values(row)[..points]);
        }
    }

    pub fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, C64)) {
        let [to, from] = [self.to, self.from].map(|field| self.places(field).start);
        self.inner.for_each_entry(&mut |row, column, entry| visit(to + row, from + column, entry));
    }
}
