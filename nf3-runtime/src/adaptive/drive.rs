//! The drive over one step: tones whose amplitudes are Chebyshev series in time.

use super::envelopes::Fits;
use crate::C64;
use crate::model::Operand;
use crate::numeric::chebyshev::add_product;
use crate::numeric::simd::flat;
use crate::numeric::{Tile, Wide, peak, size};
use crate::system::{Profile, System, Tone};

/// One spatial factor with its tones. A moving factor is several, one for each polynomial in time.
pub struct Link<'d> {
    pub view: usize,
    pub profile: Option<&'d [Tile]>,
    pub peak: f64,
    pub tones: Vec<(Wide, Vec<C64>)>,
}

/// All that acts on one operand at one frequency.
#[derive(Clone, Copy)]
pub struct Strength {
    pub operand: Operand,
    pub frequency: f64,
    pub size: f64,
}

pub struct Drive<'d> {
    pub links: Vec<Link<'d>>,
    /// Without the sources.
    pub strengths: Vec<Strength>,
}

impl<'d> Drive<'d> {
    /// The state is measured in multiples of `unit`, which only the sources notice.
    pub fn new<'t>(
        system: &'d System,
        tones: impl Iterator<Item = &'t Tone> + Clone,
        fits: &'d Fits,
        from: f64,
        unit: f64,
    ) -> Self {
        let mut drive = Self { links: Vec::new(), strengths: Vec::new() };
        for (index, coupling) in system.couplings.iter().enumerate() {
            let divisor = if system.view(index).operand == Operand::Source { unit } else { 1.0 };
            let series = |tone: &Tone| {
                let carrier = tone.coefficient * (tone.frequency * from).cis() / divisor;
                let envelope = tone.envelope.map_or(&[C64 { re: 2.0, im: 0.0 }][..], |index| &fits.envelopes[index]);
                (tone.frequency, envelope.iter().map(|coefficient| coefficient * carrier).collect::<Vec<_>>())
            };
            let own = tones.clone().filter(|tone| tone.coupling == index).map(series);
            let tones: Vec<_> = own.filter(|(_, series)| series.iter().any(|value| *value != C64::ZERO)).collect();
            let (view, peak_of) = (coupling.view, coupling.peak);
            match &coupling.profile {
                _ if tones.is_empty() => {}
                Profile::One => drive.push(system, Link { view, profile: None, peak: peak_of, tones }),
                Profile::Fixed(profile) => {
                    drive.push(system, Link { view, profile: Some(profile), peak: peak_of, tones })
                }
                Profile::Moving(_) => {
                    let Some((_, rows)) = fits.moving.iter().find(|(owner, _)| *owner == index) else { continue };
                    for degree in 0..rows.rows() {
                        let polynomial: Vec<C64> = (0..=degree).map(|k| f64::from(k == degree).into()).collect();
                        let raised = |(frequency, series): &(Wide, Vec<C64>)| {
                            let mut product = Vec::new();
                            add_product(&mut product, C64::ONE, series, &polynomial);
                            (*frequency, product)
                        };
                        let (profile, tones) = (rows.row(degree), tones.iter().map(raised).collect());
                        drive.push(system, Link { view, profile: Some(profile), peak: peak(flat(profile)), tones });
                    }
                }
            }
        }
        drive
    }

    /// Whether the drive at one time commutes with the drive at another.
    pub fn commutes(&self, system: &System) -> bool {
        let acting = || self.links.iter().filter(|link| system.views[link.view].operand != Operand::Source);
        let fast = || acting().filter(|link| link.tones.iter().any(|(frequency, _)| frequency.high != 0.0));
        let one_map = fast().all(|link| link.profile.is_none() && fast().all(|other| other.view == link.view));
        system.order == 1 && (one_map || fast().all(|link| system.views[link.view].map.is_none()))
    }

    fn push(&mut self, system: &System, link: Link<'d>) {
        let view = &system.views[link.view];
        for (frequency, series) in link.tones.iter().filter(|_| view.operand != Operand::Source) {
            let amplitude = series.iter().map(|&value| size(value)).sum::<f64>() - size(series[0]) / 2.0;
            let new =
                Strength { operand: view.operand, frequency: frequency.high, size: amplitude * link.peak * view.bound };
            match self
                .strengths
                .iter_mut()
                .find(|known| (known.operand, known.frequency) == (new.operand, new.frequency))
            {
                Some(known) => known.size += new.size,
                None => self.strengths.push(new),
            }
        }
        if link.peak > 0.0 {
            self.links.push(link);
        }
    }
}
