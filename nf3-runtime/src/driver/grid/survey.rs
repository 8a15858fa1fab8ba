//! The data, the coefficients and the sources, looked at before any grid is tried. Each is sampled
//! finely along lines that run through its sharpest features.

use super::line::{Cut, Flaw, Line, Sampling, WINDOW_POWER};
use crate::driver::settings::Settings;
use crate::error::{Result, failure};
use crate::model::formula::inside;
use crate::model::scan::Scan;
use crate::model::{Field, Model, Operand};
use crate::numeric::{OFF_CENTRE, largest, size, spread};
use crate::{C64, limits};
use std::iter::repeat_n;

/// Points along each axis of the sample that looks for features, on two axes and on three. It
/// notices whatever the largest grid could resolve.
const SCOUTS: [usize; 2] = [181, 37];
/// The same for a formula that can have no narrow feature.
const BROAD_SCOUTS: [usize; 2] = [37, 19];
/// Lines through features of each kind: the sharpest, the most isolated, and the formula's narrowest.
const LINES: usize = 2;
/// Lines within this many points of the sample run through the same feature.
const NEAR: usize = 3;
/// Rounds in which further lines are laid through the roughest point so far.
const CLIMBS: usize = 2;
/// The formula's cells at which each line is checked, narrowest first.
const SUSPECTS: usize = 4096;
/// The times at which a moving factor is surveyed, besides that of its peak.
const TIMES: usize = QUANTILES.len();
/// They divide its integral evenly, from near its start to near its end.
const QUANTILES: [f64; 4] = [0.031_25, 0.343_75, 0.656_25, 0.968_75];
/// Rounding in an argument such as `3.5e9 * x` leaves a noise that no sample resolves.
const FINEST_LEVEL: f64 = 1e-11;
/// A spectrum falls steeply if it takes at most `STEEP[0]` times the modes to fall by `STEEP[1]` more.
/// An exponential one passes, and a power below the eleventh does not.
const STEEP: [f64; 2] = [1.35, 30.0];
/// A function that is rough asks for no more points than this on one axis: the equation may smooth
/// it, or the solution may never meet it.
const ROUGH_POINTS: usize = 128;
/// What lies past this many times the points that an input needs is the tail of a slight kink, or noise.
const FAINT_REACH: usize = 16;

/// An error that falls like `1/n` is this many times the difference between 24 and 32 points.
const FIRST_ORDER_RATIO: f64 = 3.0;
/// However loose the tolerance is, a feature of this relative size is looked for.
const COARSEST_LEVEL: f64 = 1e-3;
/// What the window leaves of a function that lives at the ends is rounding, below this share of it.
const WINDOW_NOISE: f64 = FINEST_LEVEL / 100.0;
/// The finest sample of a rough function and of one that hides a feature: on one axis, and on several,
/// where there are many lines. Each is past the largest grid that is ever chosen for such a function.
const MOST_GAPS: [[usize; 2]; 2] = [[1 << 16, 4 * limits::CHOSEN_POINTS], [1 << 14, 1 << 18]];

struct Input<'c, 'a> {
    name: &'static str,
    /// What the grid must resolve at once. The data must be resolved in full. A coefficient only
    /// has to be seen, since its finest modes act for a short time each.
    level: f64,
    lines: Vec<Line<'c, 'a>>,
    /// As `Line::sizes`, the largest of any line.
    sizes: [f64; 2],
}

pub struct Survey<'c, 'a> {
    inputs: Vec<Input<'c, 'a>>,
    /// What counts as nothing, relative to an input.
    level: f64,
    axes: usize,
}

/// What the inputs ask of one axis, in points.
#[derive(Clone, Copy, Default)]
pub struct Need {
    /// With fewer, a fine feature could pass for a coarse one on two grids at once.
    pub least: usize,
    pub wanted: usize,
    /// The same for all that the smooth inputs hold above their noise.
    pub faint: usize,
    /// The input that sets `least`.
    pub input: &'static str,
}

impl<'c, 'a> Survey<'c, 'a> {
    pub fn new(settings: &'c Settings<'a>, scan: &Scan, [from, to]: [f64; 2], tolerance: f64) -> Result<Self> {
        let (model, level) = (&settings.model, (tolerance / 3.0).clamp(FINEST_LEVEL, COARSEST_LEVEL));
        let mut survey = Self { inputs: Vec::new(), level, axes: model.axes.len() };
        for component in 0..model.initial.len() {
            let name = if component < model.names.unknowns().len() { "the initial data" } else { "the initial rate" };
            if let Some(field) = settings.initial_field(component) {
                survey.add(model, (name, level), field, [from; 2], &[from])?;
            }
        }
        for (index, coupling) in model.couplings.iter().enumerate() {
            let name = if coupling.action.operand == Operand::Source { "a source" } else { "a coefficient" };
            let (span, times) = scan
                .of_factor(index)
                .map_or(([from; 2], vec![from]), |signal| ([from, to], active_times(scan, signal).to_vec()));
            for field in coupling.factor.field().into_iter().flat_map(Field::surveyed) {
                survey.add(model, (name, level.sqrt()), field, span, &times)?;
            }
        }
        Ok(survey)
    }

    fn add(
        &mut self,
        model: &Model<'_>,
        (name, level): (&'static str, f64),
        field: &'c Field<'a>,
        span: [f64; 2],
        times: &[f64],
    ) -> Result<()> {
        let mut cells = field.formula.features(model.domain(span[0], span[1])).cells;
        let scouted: Vec<_> = times.iter().map(|&time| (scout(model, field, time), time)).collect();
        let mut cuts = Vec::new();
        for (axis, &interval) in model.axes.iter().enumerate() {
            cells.sort_by(|a, b| a[axis].width().total_cmp(&b[axis].width()));
            let narrowest = cells.iter().take(LINES).map(inside);
            let mut anchors: Vec<_> = scouted
                .iter()
                .flat_map(|(found, time)| found[axis].iter().map(|&point| (point, *time)))
                .chain(narrowest)
                .collect();
            anchors.iter_mut().for_each(|anchor| anchor.0[axis] = 0.0);
            let distinct = anchors.iter().enumerate().filter(|(index, anchor)| !anchors[..*index].contains(anchor));
            cuts.extend(distinct.map(|(_, &(anchor, time))| Cut { field, time, anchor, axis, interval }));
        }
        let [rough_gaps, hidden_gaps] = MOST_GAPS[usize::from(self.axes > 1)];
        let (scale, mut lines) = (largest(cuts.iter().map(Cut::size)), Vec::new());
        for _ in 0..=CLIMBS {
            for cut in cuts {
                let suspects: Vec<f64> = cells.iter().take(SUSPECTS).map(|cell| inside(cell).0[cut.axis]).collect();
                let line = Line::new(
                    cut,
                    &Sampling { level: self.level, scale, rough_gaps, hidden_gaps, suspects: &suspects },
                );
                // Beside a pole or a cusp, no sample predicts the function either.
                if let (Some(place), None | Some(Flaw::Ends)) = (line.hidden, line.flaw) {
                    let axis = cut.interval.name;
                    return Err(failure!(
                        Tolerance,
                        "no grid within reach resolves {name}: near {axis} = {} there is a feature that {hidden_gaps} points along \
                         `{axis}` miss. Use a smaller domain or a wider feature, or fix the grid with `.points(…)`",
                        rounded(place)
                    ));
                }
                lines.push(line);
            }
            cuts = crossings(model, &lines);
        }
        let sizes = [0, 1].map(|kind| largest(lines.iter().map(|line| line.sizes()[kind])));
        self.inputs.push(Input { name, level, lines, sizes });
        Ok(())
    }

    fn lines(&self) -> impl Iterator<Item = (&Input<'c, 'a>, &Line<'c, 'a>)> {
        self.inputs.iter().flat_map(|input| input.lines.iter().map(move |line| (input, line)))
    }

    pub fn need(&self, axis: usize) -> Need {
        let mut need = Need::default();
        for (input, line) in self.lines().filter(|(_, line)| line.cut.axis == axis) {
            // The window may leave little but rounding errors.
            let bandwidth = |level: f64| line.bandwidth((level * input.sizes[1]).max(WINDOW_NOISE * input.sizes[0]));
            let whole = bandwidth(self.level);
            let is_steep = bandwidth(self.level / STEEP[1]) as f64 <= STEEP[0] * whole as f64 + f64::from(WINDOW_POWER);
            // The top eighth of the modes should stay empty.
            let resolving = bandwidth(input.level) * 8 / 7 + 4;
            if is_steep && !matches!(line.flaw, Some(Flaw::Jump(_) | Flaw::Sharp(_))) {
                need.wanted = need.wanted.max(resolving);
                need.faint = need.faint.max(bandwidth(FINEST_LEVEL).min(FAINT_REACH * resolving));
                if whole / 2 >= need.least {
                    (need.least, need.input) = (whole / 2 + 1, input.name);
                }
            } else {
                need.wanted = need.wanted.max(resolving.min(ROUGH_POINTS / self.axes));
            }
        }
        need
    }

    /// How many times the error of the finer of two grids may exceed their difference. That holds for
    /// the solutions if it holds for each input, in the smooth modes alone as well as in all: two
    /// grids that alias alike, or that err alike by chance, get a large factor.
    pub fn distrust(&self, coarser: &[usize], finer: &[usize]) -> f64 {
        let along = |input: &Input<'_, '_>, axis: usize| {
            let mut bands: Vec<[f64; 2]> = Vec::new();
            for line in input.lines.iter().filter(|line| line.cut.axis == axis) {
                if line.lies_beyond(finer[axis], self.level * input.sizes[0]) {
                    return f64::INFINITY;
                }
                let errors = line.errors([coarser[axis], finer[axis]]);
                bands.resize(bands.len().max(errors.len()), [0.0; 2]);
                bands.iter_mut().zip(errors).for_each(|(band, own)| *band = [0, 1].map(|k| band[k].max(own[k])));
            }
            let ratio = |[error, difference]: [f64; 2]| (error - self.level * input.sizes[0]) / difference;
            largest(bands.into_iter().map(ratio)).max(1.0)
        };
        // A grid sees a small spot only as well as the product of what its axes see.
        let of_input = |input: &Input<'_, '_>| {
            let ratios: Vec<f64> = (0..self.axes).map(|axis| along(input, axis)).collect();
            let usual = largest(ratios.iter().copied()).min(FIRST_ORDER_RATIO);
            usual * ratios.iter().map(|ratio| (ratio / FIRST_ORDER_RATIO).max(1.0)).product::<f64>()
        };
        largest(self.inputs.iter().map(of_input)).max(1.0)
    }

    /// Whether some input has a jump or a kink inside the domain.
    pub fn is_rough(&self) -> bool {
        self.lines().any(|(_, line)| matches!(line.flaw, Some(Flaw::Jump(_) | Flaw::Sharp(_))))
    }

    /// The worst flaw of any input, in words.
    pub fn flaw(&self) -> Option<String> {
        let rank = |flaw: Flaw| match flaw {
            Flaw::Jump(_) => 0,
            Flaw::Sharp(_) => 1,
            Flaw::Ends => 2,
        };
        let flaws = self.lines().filter_map(|(input, line)| Some((input.name, line.cut.interval.name, line.flaw?)));
        flaws.min_by_key(|each| rank(each.2)).map(|(input, axis, flaw)| match flaw {
            Flaw::Jump(place) => format!("there is a jump in {input} at {axis} = {}", rounded(place)),
            Flaw::Sharp(place) => {
                format!("there is a kink or a very fine feature in {input} near {axis} = {}", rounded(place))
            }
            Flaw::Ends => format!(
                "the boundary condition along `{axis}` does not fit {input}, or the basis cannot continue it smoothly"
            ),
        })
    }
}

/// New cuts across the roughest line along each axis, at its roughest point. A line that only
/// grazes a small spot leads in this way to lines through its centre.
fn crossings<'c, 'a>(model: &Model<'_>, lines: &[Line<'c, 'a>]) -> Vec<Cut<'c, 'a>> {
    let mut cuts: Vec<Cut<'c, 'a>> = Vec::new();
    for along in 0..model.axes.len() {
        let own = lines.iter().filter(|line| line.cut.axis == along && line.roughest.1 > 0.0);
        let Some(line) = own.max_by(|a, b| a.roughest.1.total_cmp(&b.roughest.1)) else { continue };
        for (axis, &interval) in model.axes.iter().enumerate().filter(|(axis, _)| *axis != along) {
            let mut cut = Cut { axis, interval, ..line.cut };
            (cut.anchor[along], cut.anchor[axis]) = (line.roughest.0, 0.0);
            let is_same = |known: &Cut<'_, '_>| (known.axis, known.anchor, known.time) == (axis, cut.anchor, cut.time);
            if !lines.iter().map(|line| &line.cut).chain(&cuts).any(is_same) {
                cuts.push(cut);
            }
        }
    }
    cuts
}

fn rounded(place: f64) -> String {
    let value: f64 = format!("{place:.3e}").parse().unwrap_or(place);
    if (1e-3..1e5).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
}

/// The time of a moving factor's peak, and times that divide its integral evenly.
fn active_times(scan: &Scan, signal: usize) -> Vec<f64> {
    let signal = &scan.signals[signal];
    let shares = scan.quadrature.iter().map(|&(sample, weight)| (sample, weight * size(signal.values[sample])));
    let (mut times, total, mut sum) =
        (vec![scan.times[signal.summit()]], shares.clone().map(|share| share.1).sum::<f64>(), 0.0);
    for (sample, share) in shares {
        sum += share;
        if times.len() <= TIMES && sum > total * QUANTILES[times.len() - 1] {
            times.push(scan.times[sample]);
        }
    }
    times
}

/// For each axis, points on the lines that are worth a closer look: an ordinary one, the one through
/// the largest value, and those where an even sample is roughest along that axis.
fn scout(model: &Model<'_>, field: &Field<'_>, time: f64) -> Vec<Vec<[f64; 3]>> {
    let (axes, ordinary) = (model.axes.len(), model.point(spread(1)));
    let sides = if field.formula.is_broad() { BROAD_SCOUTS } else { SCOUTS };
    let Some(&side) = axes.checked_sub(2).and_then(|index| sides.get(index)) else { return vec![vec![ordinary]] };
    let digit = |index: usize, axis: usize| index / side.pow(axis as u32) % side;
    let places: Vec<[f64; 3]> =
        (0..side).map(|own| model.point([(own as f64 + OFF_CENTRE) / side as f64; 3])).collect();
    let point = |index: usize| {
        let digits = [index % side, index / side % side, index / side / side];
        [0, 1, 2].map(|axis| places[digits[axis]][axis])
    };
    let finite = |value: C64| if value.is_finite() { value } else { C64::ZERO };
    let values: Vec<C64> = (0..side.pow(axes as u32)).map(|index| finite(field(point(index), time))).collect();
    let highest = (0..values.len()).max_by(|&j, &k| values[j].l1_norm().total_cmp(&values[k].l1_norm())).unwrap_or(0);
    let noise = FINEST_LEVEL * values[highest].l1_norm();
    let along = |axis: usize| {
        let stride = side.pow(axis as u32);
        // The nearest stencil that fits into the line.
        let digits: Vec<usize> = (0..side).flat_map(|own| repeat_n(own, stride)).cycle().take(values.len()).collect();
        let moved = |index: usize, by: isize, margin: usize| {
            let own = digits[index];
            index - own * stride + own.saturating_add_signed(by).clamp(margin, side - 1 - margin) * stride
        };
        let fourth = |index: usize| {
            let first = moved(index, 0, 2) - 2 * stride;
            let at = |by: usize| values[first + by * stride];
            (at(0) + at(4) - 4.0 * (at(1) + at(3)) + 6.0 * at(2)).l1_norm()
        };
        let sharpness: Vec<f64> = (0..values.len()).map(fourth).collect();
        let isolation =
            |index: usize| sharpness[index] / (sharpness[moved(index, -5, 0)] + sharpness[moved(index, 5, 0)] + noise);
        let mut points = vec![ordinary, point(highest)];
        for mut scores in [(0..values.len()).map(isolation).collect::<Vec<f64>>(), sharpness.clone()] {
            for _ in 0..LINES {
                let best = (0..scores.len())
                    .filter(|&index| scores[index] > 0.0)
                    .max_by(|&j, &k| scores[j].total_cmp(&scores[k]));
                let Some(best) = best else { break };
                points.push(point(best));
                let near = |indices: Vec<usize>, other: usize| {
                    let (own, stride) = (digit(best, other), side.pow(other as u32));
                    let reach = if other == axis { side } else { NEAR };
                    let range = own.saturating_sub(reach)..side.min(own + reach + 1);
                    range.flat_map(|own| indices.iter().map(move |index| index + own * stride)).collect()
                };
                (0..axes).fold(vec![0], near).into_iter().for_each(|index| scores[index] = 0.0);
            }
        }
        points
    };
    (0..axes).map(along).collect()
}
