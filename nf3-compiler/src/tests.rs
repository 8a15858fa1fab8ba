//! Seeded property tests of the whole compiler.

use crate::algebra::{Expr, Kind, Operand, time_derivative};
use crate::analysis::Analysis;
use fastrand::Rng;
use num_complex::Complex64;

const ITEM: &str = "struct P { #[frequency] w: f64, #[frequency] v: f64, a: f64, c: Complex64, #[operator] m: DMatrix<f64>, s: String }";

fn compile(attribute: &str) -> syn::Result<Analysis> {
    crate::compile(attribute.parse().unwrap(), &syn::parse_str(ITEM).unwrap())
}

fn on_a_line(right: &str) -> syn::Result<Analysis> {
    compile(&format!("domain(x in periodic(0, 1)), equation(u_t = {right})"))
}

fn unknown(derivative: [u8; 3]) -> Complex64 {
    Complex64::cis(1.0 + f64::from(derivative[0]))
}

fn evaluate(expr: &Expr, t: f64) -> Complex64 {
    let children: Vec<Complex64> = expr.kind().children().into_iter().map(|child| evaluate(child, t)).collect();
    match expr.kind() {
        Kind::Number(value) => *value,
        Kind::Time => t.into(),
        Kind::Axis(..) => 0.61.into(),
        Kind::Parameter(field) if field.name == "c" => Complex64::new(0.4, -0.7),
        Kind::Parameter(field) => [3.7, 5.3, 0.83][field.frequency.unwrap_or(2)].into(),
        Kind::Unknown(_, derivative, _) => unknown(*derivative),
        Kind::Sum(_) => children.iter().sum(),
        Kind::Product(_) => children.iter().product(),
        Kind::Power(_, exponent) => children[0].powi(exponent.integer().unwrap()),
        Kind::Apply(function, _) => function.evaluate(children[0]),
        _ => unreachable!(),
    }
}

fn coefficient(rng: &mut Rng, depth: u32) -> String {
    let mut pick = |options: &[&str]| options[rng.usize(..options.len())].to_owned();
    if depth == 0 {
        let frequency = pick(&["w*t", "t*v", "2*w*t", "w*t/2", "(w - v)*t", "t*w*3", "2*pi*v*t"]);
        let angle =
            format!("{}{frequency}{}", pick(&["", "-"]), pick(&["", " + a", " - 2*x", " + t", " + pi/2", " + x*t"]));
        let (cosine, sine, wave) = (format!("cos({angle})"), format!("sin({angle})"), format!("exp(i*({angle}))"));
        return pick(&[
            &cosine,
            &sine,
            &wave,
            &cosine,
            "a",
            "c",
            "x",
            "t",
            "1/w",
            "2.5",
            "3i",
            "sech(x - t)",
            "sqrt(1 + t^2)",
            "exp(-x^2)",
            "exp(cos(2*w*t))",
            "cos(x - a*sin(v*t))",
            "1/(3 + x*sin(w*t/2)/9 + cos(w*t))",
            "cos(w*t^2)",
        ]);
    }
    let shape = pick(&["(A + B)", "(A - B)", "A*B", "(A)^2", "-A"]);
    shape.replace('A', &coefficient(rng, depth - 1)).replace('B', &coefficient(rng, depth / 2))
}

#[test]
fn the_normal_form_equals_what_was_typed() {
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let right = format!(
            "u_xx + {}*u + u_x*{} + {}",
            coefficient(&mut rng, 2),
            coefficient(&mut rng, 1),
            coefficient(&mut rng, 1)
        );
        let Analysis { source, form, .. } = on_a_line(&right).unwrap_or_else(|error| panic!("{right}: {error}"));
        let t = 2.0 * rng.f64();
        let terms = form.terms.iter().map(|term| {
            let coupling = &form.couplings[term.coupling];
            let frequency: Complex64 =
                term.harmonic.iter().zip(&form.bases).map(|(&n, base)| evaluate(&base.unit, t) * f64::from(n)).sum();
            let envelope = term.envelope.map_or(Complex64::ONE, |index| evaluate(&form.envelopes[index], t));
            let operand = if coupling.action.operand == Operand::Source {
                Complex64::ONE
            } else {
                unknown(coupling.action.derivative)
            };
            evaluate(&term.coefficient, t)
                * envelope
                * (Complex64::I * frequency * t).exp()
                * evaluate(&coupling.factor, t)
                * coupling.cycles.iter().map(|cycle| evaluate(&cycle.function, t)).product::<Complex64>()
                * operand
        });
        let (expanded, typed) = (terms.sum::<Complex64>(), evaluate(&source.equations[0].right, t));
        assert!((expanded - typed).norm() < 1e-12 * (1.0 + typed.norm()), "{right}: {expanded} and {typed}");

        let difference =
            (evaluate(&source.equations[0].right, t + 1e-6) - evaluate(&source.equations[0].right, t - 1e-6)) / 2e-6;
        assert!(
            (evaluate(&time_derivative(&source.equations[0].right), t) - difference).norm()
                < 1e-6 * (1.0 + difference.norm() + typed.norm()),
            "{right}"
        );
    }
}

#[test]
fn resonances_match_brute_force() {
    for seed in 0..60 {
        let mut rng = Rng::with_seed(seed);
        let mut set: Vec<Vec<i32>> =
            (0..rng.usize(1..8)).map(|_| vec![rng.i32(-3..=3), rng.i32(-1..=1) * i32::from(seed % 2 == 0)]).collect();
        let terms: Vec<String> = set.iter().map(|n| format!("exp(i*({}*w + {}*v)*t)*u", n[0], n[1])).collect();
        let analysis = on_a_line(&terms.join(" + ")).unwrap();
        set.retain(|n| n != &[0, 0]);
        set.sort();
        set.dedup();
        assert_eq!(analysis.frequencies, set);
        let cancels = |run: &[usize]| (0..2).all(|base| run.iter().map(|&index| set[index][base]).sum::<i32>() == 0);
        let all = (1..=3).flat_map(|length| crate::analysis::moments::tuples(set.len(), length));
        let resonant: Vec<Vec<usize>> =
            all.filter(|tuple| (1..=tuple.len()).any(|length| tuple.windows(length).any(cancels))).collect();
        assert_eq!(analysis.resonances, resonant);
    }
}

#[test]
fn no_tokens_make_the_macro_panic() {
    const WORDS: &str = "u u u_x u_xx u_t u_tt u_y x t t w v a c m s i pi self . :: , = + + - * * * / ^ ^ 0 1 2 -1 0.5 3i 1e308 99999999999 \
                         2x 'a' \"b\" r#fn sin cos exp sqrt abs f in periodic dirichlet sine equation exact initial domain resonance deny";
    fn tokens(rng: &mut Rng, words: &[&str], depth: u32) -> String {
        let token = |rng: &mut Rng| match rng.u8(..10) {
            0..2 if depth > 0 => format!("({})", tokens(rng, words, depth - 1)),
            2..5 => format!("{} {}", coefficient(rng, 0), ["*", "+", "^", "/"][rng.usize(..4)]),
            _ => words[rng.usize(..words.len())].to_owned(),
        };
        (0..rng.usize(..6)).map(|_| token(rng)).collect::<Vec<_>>().join(" ")
    }
    let words: Vec<&str> = WORDS.split_whitespace().collect();
    let frames = [
        "@",
        "equation(@)",
        "equation(u_t = @ u)",
        "domain(x in periodic(0, 1)), equation(u_tt = (@ 1) * u)",
        "domain(@), equation(u_t = u)",
        "equation(u_tt = u), exact(u = @ 2)",
    ];
    let accepts = |&seed: &usize| {
        let attribute = frames[seed % frames.len()].replace('@', &tokens(&mut Rng::with_seed(seed as u64), &words, 3));
        let code = crate::expand(attribute.parse().unwrap(), ITEM.parse().unwrap(), "nf3");
        let errors = code.to_string().matches("compile_error").count();
        assert!(errors <= 1 && syn::parse2::<syn::File>(code).is_ok(), "{attribute}");
        errors == 0
    };
    let accepted: usize = std::thread::scope(|scope| {
        let halves = [0..6_000, 6_000..12_000].map(|seeds| scope.spawn(|| seeds.filter(accepts).count()));
        halves.into_iter().map(|half| half.join().unwrap()).sum()
    });
    assert!(accepted > 500, "{accepted}");
}

#[test]
fn limits_are_refused_with_their_reason() {
    let sum = |count: usize| (1..=count).map(|k| format!("exp({k}i*w*t)*u")).collect::<Vec<_>>().join(" + ");
    assert_eq!(on_a_line(&sum(128)).map(|analysis| analysis.frequencies.len()).ok(), Some(128));
    for (right, words) in [
        (sum(129), "more than 128 harmonics"),
        ("cos(w*t)^1000*u".into(), "more than 128 harmonics"),
        ("(cos(w*t) + x*sin(v*t) + a*t)^60*u".into(), "more than 128 harmonics"),
        (format!("{}u{}", "(".repeat(200), ")".repeat(200)), "levels of nesting"),
        (format!("{}u", "-".repeat(200)), "nested more than 64"),
        (format!("{}u", "a*".repeat(20_000)), "more than 20000 tokens"),
    ] {
        let error = on_a_line(&right).err().unwrap().to_string();
        assert!(error.contains(words), "{error}");
    }
    let fields = |count: usize| (0..count).map(|k| format!("#[frequency] w{k}: f64,")).collect::<String>();
    let attempt = |count: usize| {
        crate::compile(
            "equation(u_t = cos(w7*t)*u)".parse().unwrap(),
            &syn::parse_str(&format!("struct P {{ {} }}", fields(count))).unwrap(),
        )
    };
    assert!(
        attempt(16).is_ok()
            && attempt(17).is_err_and(|error| error.to_string().contains("more than 16 base frequencies"))
    );
}
