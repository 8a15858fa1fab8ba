//! The drive over one step: tones whose amplitudes are Chebyshev series in time.

use super::coefficients::{MOST_CHANNELS, Slots, Spatial};
use super::envelopes::Fits;
use crate::C64;
use crate::model::Operand;
use crate::numeric::chebyshev::add_product;
use crate::numeric::{Tile, Wide, peak, size};
use crate::system::real::{RealProfiles, sums_to_real};
use crate::system::{Profile, System, Tone};
use std::borrow::Cow;

/// One spatial factor with its tones. A moving factor is several, one for each polynomial in time.
pub struct Link<'d> {
    pub view: usize,
    pub profile: Option<Cow<'d, [Tile]>>,
    pub peak: f64,
    pub tones: Vec<(Wide, Vec<C64>)>,
    spatial: Spatial,
    /// Its channel in the generated kernel.
    pub channel: Option<usize>,
}

impl<'d> Link<'d> {
    fn new(view: usize, profile: Option<Cow<'d, [Tile]>>, real: bool, peak: f64) -> Self {
        let spatial = profile.as_ref().map_or(Spatial::One, |_| if real { Spatial::Real } else { Spatial::Complex });
        Self { view, profile, peak, tones: Vec::new(), spatial, channel: None }
    }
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
    /// Whether the step may keep half of everything. All profiles are then real.
    pub real: bool,
}

impl<'d> Drive<'d> {
    /// The state is measured in multiples of `unit`, which only the sources notice. `real` says
    /// whether the state is.
    pub fn new<'t>(
        system: &'d System,
        tones: impl Iterator<Item = &'t Tone> + Clone,
        fits: &'d Fits,
        from: f64,
        unit: f64,
        real: bool,
    ) -> Self {
        let mut drive = Self { links: Vec::new(), strengths: Vec::new(), real: false };
        // The links that real ones may be made of borrow their profiles.
        let mut profiles = Vec::new();
        for (index, coupling) in system.couplings.iter().enumerate() {
            let divisor = if system.view(index).operand == Operand::Source { unit } else { 1.0 };
            let series = |tone: &Tone| {
                let carrier = tone.coefficient * (tone.frequency * from).cis() / divisor;
                let envelope = tone.envelope.map_or(&[C64 { re: 2.0, im: 0.0 }][..], |index| &fits.envelopes[index]);
                (tone.frequency, envelope.iter().map(|coefficient| coefficient * carrier).collect::<Vec<_>>())
            };
            let own = tones.clone().filter(|tone| tone.coupling == index).map(series);
            let tones: Vec<_> = own.filter(|(_, series)| series.iter().any(|value| *value != C64::ZERO)).collect();
            let mut push = |profile: Option<&'d [Tile]>, peak: f64, tones: Vec<(Wide, Vec<C64>)>| {
                if peak > 0.0 {
                    profiles.extend(real.then_some(profile));
                    drive.push(
                        system,
                        Link { tones, ..Link::new(coupling.view, profile.map(Cow::Borrowed), coupling.real, peak) },
                    );
                }
            };
            match &coupling.profile {
                _ if tones.is_empty() => {}
                Profile::One => push(None, coupling.peak, tones),
                Profile::Fixed(profile) => push(Some(profile), coupling.peak, tones),
                Profile::Moving(_) => {
                    let Some((_, rows)) = fits.moving.iter().find(|(owner, _)| *owner == index) else { continue };
                    for degree in 0..rows.rows() {
                        let polynomial: Vec<C64> = (0..=degree).map(|k| f64::from(k == degree).into()).collect();
                        let raised = |(frequency, series): &(Wide, Vec<C64>)| {
                            let mut product = Vec::new();
                            add_product(&mut product, C64::ONE, series, &polynomial);
                            (*frequency, product)
                        };
                        push(Some(rows.row(degree)), peak(rows.values(degree)), tones.iter().map(raised).collect());
                    }
                }
            }
        }
        if let Some(links) = real.then(|| drive.real_links(&profiles)).flatten() {
            (drive.links, drive.real) = (links, true);
        }
        drive.find_channels(system.kernel.map_or(&[], |kernel| kernel.channels()));
        drive
    }

    /// The same drive with real profiles, if it is real.
    fn real_links(&self, profiles: &[Option<&'d [Tile]>]) -> Option<Vec<Link<'d>>> {
        let (mut parts, mut tones) = (RealProfiles(Vec::new()), Vec::<Vec<(Wide, Vec<C64>)>>::new());
        for (link, &profile) in self.links.iter().zip(profiles) {
            for (part, weight) in parts.add(link.view, profile) {
                let weighted = |(frequency, series): &(Wide, Vec<C64>)| {
                    (*frequency, series.iter().map(|value| value * weight).collect())
                };
                tones.resize_with(tones.len().max(part + 1), Vec::new);
                tones[part].extend(link.tones.iter().map(weighted));
            }
        }
        let links = parts.0.into_iter().zip(tones).map(|(part, tones)| {
            let (peak, real) =
                (part.peak(), sums_to_real(tones.iter().map(|(frequency, series)| (*frequency, &series[..]))));
            real.then(|| Link { tones, ..Link::new(part.key, part.values, true, peak) })
        });
        links.collect()
    }

    /// Gives each link the first free channel that can apply its profile. The macro lists them in
    /// the links' order; which parts of `L` are among the links is only known now.
    fn find_channels(&mut self, channels: &[Slots]) {
        let mut taken = [false; MOST_CHANNELS];
        for link in &mut self.links {
            let serves =
                |factor: Spatial| factor == link.spatial || (factor, link.spatial) == (Spatial::Complex, Spatial::Real);
            link.channel = (0..channels.len()).find(|&channel| !taken[channel] && serves(channels[channel].factor));
            link.channel.iter().for_each(|&channel| taken[channel] = true);
        }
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
        self.links.push(link);
    }
}
