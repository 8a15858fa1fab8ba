//! The drive over one step: tones whose amplitudes are Chebyshev series in time.

use crate::C64;
use crate::engines::modal::real::{RealProfiles, sums_to_real};
use crate::engines::modal::{ModalSystem, Profile, Tone};
use crate::engines::series::envelopes::Fits;
use crate::kernel::products::{MOST_FACTORS, Slots, Spatial};
use crate::model::Operand;
use crate::numeric::chebyshev::add_product;
use crate::numeric::{DoubleDouble, EPSILON, Tile, peak, size};
use crate::order::Order;
use std::borrow::Cow;

/// One spatial factor with its tones. A moving factor is several, one for each polynomial in time.
pub struct StepCoupling<'d> {
    pub map: usize,
    pub profile: Option<Cow<'d, [Tile]>>,
    pub peak: f64,
    pub tones: Vec<(DoubleDouble, Vec<C64>)>,
    spatial: Spatial,
    /// Its slot in the generated kernel.
    pub slot: Option<usize>,
}

impl<'d> StepCoupling<'d> {
    fn new(map: usize, profile: Option<Cow<'d, [Tile]>>, real: bool, peak: f64) -> Self {
        let spatial = profile.as_ref().map_or(Spatial::One, |_| if real { Spatial::Real } else { Spatial::Complex });
        Self { map, profile, peak, tones: Vec::new(), spatial, slot: None }
    }
}

/// All that acts on one operand at one frequency.
#[derive(Clone, Copy)]
pub struct Strength {
    pub operand: Operand,
    pub frequency: f64,
    pub size: f64,
}

pub struct StepDrive<'d> {
    pub couplings: Vec<StepCoupling<'d>>,
    /// Without the sources.
    pub strengths: Vec<Strength>,
    /// Whether the step may keep half of everything. All profiles are then real.
    pub real: bool,
}

impl<'d> StepDrive<'d> {
    /// The state is measured in multiples of `unit`, which only the sources notice. `real` says
    /// whether the state is.
    pub fn new<'t>(
        system: &'d ModalSystem,
        tones: impl Iterator<Item = &'t Tone> + Clone,
        fits: &'d Fits,
        from: f64,
        unit: f64,
        real: bool,
    ) -> Self {
        let mut drive = Self { couplings: Vec::new(), strengths: Vec::new(), real: false };
        // The couplings that real ones may be made of borrow their profiles.
        let mut profiles = Vec::new();
        for (index, whole) in system.couplings.iter().enumerate() {
            let divisor = if system.map_for(index).operand == Operand::Source { unit } else { 1.0 };
            let series = |tone: &Tone| {
                let carrier = tone.coefficient * (tone.frequency * from).cis() / divisor;
                let envelope = tone.envelope.map_or(&[C64 { re: 2.0, im: 0.0 }][..], |index| &fits.envelopes[index]);
                (tone.frequency, envelope.iter().map(|coefficient| coefficient * carrier).collect::<Vec<_>>())
            };
            let own = tones.clone().filter(|tone| tone.coupling == index).map(series);
            let tones: Vec<_> = own.filter(|(_, series)| series.iter().any(|value| *value != C64::ZERO)).collect();
            let mut push = |profile: Option<&'d [Tile]>, peak: f64, tones: Vec<(DoubleDouble, Vec<C64>)>| {
                if peak > 0.0 {
                    profiles.extend(real.then_some(profile));
                    drive.push(
                        system,
                        StepCoupling {
                            tones,
                            ..StepCoupling::new(whole.map, profile.map(Cow::Borrowed), whole.real, peak)
                        },
                    );
                }
            };
            match &whole.profile {
                _ if tones.is_empty() => {}
                Profile::One => push(None, whole.peak, tones),
                Profile::Fixed(profile) => push(Some(profile), whole.peak, tones),
                Profile::Moving(_) => {
                    let Some((_, rows)) = fits.moving.iter().find(|(owner, _)| *owner == index) else { continue };
                    for degree in 0..rows.rows() {
                        let polynomial: Vec<C64> = (0..=degree).map(|k| f64::from(k == degree).into()).collect();
                        let raised = |(frequency, series): &(DoubleDouble, Vec<C64>)| {
                            let mut product = Vec::new();
                            add_product(&mut product, C64::ONE, series, &polynomial);
                            (*frequency, product)
                        };
                        push(Some(rows.row(degree)), peak(rows.values(degree)), tones.iter().map(raised).collect());
                    }
                }
            }
        }
        if let Some(couplings) = real.then(|| drive.real_couplings(&profiles)).flatten() {
            (drive.couplings, drive.real) = (couplings, true);
        }
        drive.find_slots(system.kernel.map_or(&[], |kernel| kernel.factor_slots()));
        drive
    }

    /// The same drive with real profiles, if it is real.
    fn real_couplings(&self, profiles: &[Option<&'d [Tile]>]) -> Option<Vec<StepCoupling<'d>>> {
        let (mut parts, mut tones) = (RealProfiles(Vec::new()), Vec::<Vec<(DoubleDouble, Vec<C64>)>>::new());
        for (coupling, &profile) in self.couplings.iter().zip(profiles) {
            for (part, weight) in parts.add(coupling.map, profile) {
                let weighted = |(frequency, series): &(DoubleDouble, Vec<C64>)| {
                    (*frequency, series.iter().map(|value| value * weight).collect())
                };
                tones.resize_with(tones.len().max(part + 1), Vec::new);
                tones[part].extend(coupling.tones.iter().map(weighted));
            }
        }
        let couplings = parts.0.into_iter().zip(tones).map(|(part, tones)| {
            let (peak, real) =
                (part.peak(), sums_to_real(tones.iter().map(|(frequency, series)| (*frequency, &series[..]))));
            real.then(|| StepCoupling { tones, ..StepCoupling::new(part.key, part.values, true, peak) })
        });
        couplings.collect()
    }

    /// Gives each coupling the first free slot that can apply its profile. The macro lists them in
    /// the couplings' order; which parts of `L` are among the couplings is only known now.
    fn find_slots(&mut self, factor_slots: &[Slots]) {
        let mut taken = [false; MOST_FACTORS];
        for coupling in &mut self.couplings {
            let serves = |factor: Spatial| {
                factor == coupling.spatial || (factor, coupling.spatial) == (Spatial::Complex, Spatial::Real)
            };
            coupling.slot = (0..factor_slots.len()).find(|&slot| !taken[slot] && serves(factor_slots[slot].factor));
            coupling.slot.iter().for_each(|&slot| taken[slot] = true);
        }
    }

    /// How many frequencies act on a solution of this size, with those of the sources. None does in the far tail of its pulse.
    pub fn frequencies(&self, system: &ModalSystem, step: f64, scale: f64) -> usize {
        let mut all = Vec::new();
        for coupling in &self.couplings {
            let map = &system.maps[coupling.map];
            let response = match map.operand {
                Operand::Rate => 1.0,
                Operand::State => system.kick_response,
                Operand::Source => system.kick_response / scale,
            };
            let lever = coupling.peak * map.bound * response * step.abs();
            let acting = coupling.tones.iter().filter(|tone| tone.0.high != 0.0 && lever * peak(&tone.1) > EPSILON);
            all.extend(acting.map(|tone| tone.0.high));
        }
        all.sort_unstable_by(f64::total_cmp);
        all.dedup();
        all.len()
    }

    /// Whether the drive at one time commutes with the drive at another.
    pub fn commutes(&self, system: &ModalSystem) -> bool {
        let acting = || self.couplings.iter().filter(|coupling| system.maps[coupling.map].operand != Operand::Source);
        let fast = || acting().filter(|coupling| coupling.tones.iter().any(|(frequency, _)| frequency.high != 0.0));
        let one_map =
            fast().all(|coupling| coupling.profile.is_none() && fast().all(|other| other.map == coupling.map));
        system.order == Order::First && (one_map || fast().all(|coupling| system.maps[coupling.map].operator.is_none()))
    }

    fn push(&mut self, system: &ModalSystem, coupling: StepCoupling<'d>) {
        let map = &system.maps[coupling.map];
        for (frequency, series) in coupling.tones.iter().filter(|_| map.operand != Operand::Source) {
            let amplitude = series.iter().map(|&value| size(value)).sum::<f64>() - size(series[0]) / 2.0;
            let new = Strength {
                operand: map.operand,
                frequency: frequency.high,
                size: amplitude * coupling.peak * map.bound,
            };
            match self
                .strengths
                .iter_mut()
                .find(|known| (known.operand, known.frequency) == (new.operand, new.frequency))
            {
                Some(known) => known.size += new.size,
                None => self.strengths.push(new),
            }
        }
        self.couplings.push(coupling);
    }
}
