//! Expressions with the precedence of mathematics: `^` binds tightest, to the right, and `-x^2`
//! is `-(x^2)`.

use super::scope::{Scope, user_call};
use super::{is_punct, items, level};
use crate::algebra::{Callee, Expr};
use crate::limits;
use crate::place::Place;
use num_complex::Complex64;
use proc_macro2::{Delimiter, Group, Ident, Literal, TokenTree};

/// Reads all of `tokens` as one expression. `around` takes the blame if there are none.
pub fn expression(tokens: &[TokenTree], around: Place, scope: &Scope<'_>) -> syn::Result<Expr> {
    Parser { tokens, next: 0, around, scope, depth: 0 }.whole()
}

struct Parser<'a> {
    tokens: &'a [TokenTree],
    next: usize,
    around: Place,
    scope: &'a Scope<'a>,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Option<&'a TokenTree> {
        self.tokens.get(self.next)
    }

    fn eat(&mut self, wanted: char) -> bool {
        let found = self.peek().is_some_and(|token| is_punct(token, wanted));
        self.next += usize::from(found);
        found
    }

    fn since(&self, start: usize) -> Place {
        Place::of(&self.tokens[start..self.next])
    }

    fn placed(&self, expr: Expr, start: usize) -> syn::Result<Expr> {
        if expr.factors()[0].value().is_some_and(|value| !value.is_finite()) {
            return Err(self
                .since(start)
                .error("this constant is not finite; look for a division by zero or an overflow"));
        }
        Ok(expr.at(self.since(start)))
    }

    fn whole(mut self) -> syn::Result<Expr> {
        let expr = self.sum()?;
        let Some(token) = self.peek() else { return Ok(expr) };
        let message = match token {
            TokenTree::Punct(punct) if punct.as_char() == '.' => {
                "methods of values are not available; write `sin(x)` for `x.sin()` and `x^2` for `x.powi(2)`".into()
            }
            TokenTree::Punct(punct) => format!("unexpected `{punct}`; the operators are `+`, `-`, `*`, `/` and `^`"),
            _ => "missing `*` before this; every product needs one".into(),
        };
        Err(Place::from(token.span()).error(message))
    }

    fn nested(&self, tokens: &[TokenTree], group: &Group) -> syn::Result<Expr> {
        Parser { tokens, next: 0, around: group.span().into(), scope: self.scope, depth: self.depth }.whole()
    }

    fn sum(&mut self) -> syn::Result<Expr> {
        let start = self.next;
        let mut terms = vec![self.product()?];
        loop {
            let sign = if self.eat('+') {
                1.0
            } else if self.eat('-') {
                -1.0
            } else {
                break;
            };
            let term = self.product()?;
            let place = term.place;
            terms.push(term.scaled(sign).at(place));
        }
        self.placed(Expr::sum(terms), start)
    }

    fn product(&mut self) -> syn::Result<Expr> {
        let start = self.next;
        let mut factors = vec![self.signed()?];
        loop {
            if self.eat('*') {
                if self.eat('*') {
                    return Err(self.since(self.next - 2).error("write a power with `^`, not `**`"));
                }
                factors.push(self.signed()?);
            } else if self.eat('/') {
                let from = self.next;
                let divisor = self.signed()?;
                factors.push(self.placed(divisor.powi(-1), from)?);
            } else {
                return self.placed(Expr::product(factors), start);
            }
        }
    }

    fn signed(&mut self) -> syn::Result<Expr> {
        let start = self.next;
        if self.depth > limits::NESTING {
            let place = self.peek().map_or(self.around, |token| token.span().into());
            let most = limits::NESTING;
            return Err(place.error(format!("nested more than {most} deep; move part of this into a function")));
        }
        self.depth += 1;
        let expr = if self.eat('-') {
            self.signed()?.scaled(-1.0)
        } else if self.eat('+') {
            self.signed()?
        } else {
            let base = self.atom()?;
            let base = self.placed(base, start)?;
            if self.eat('^') { base.power(self.signed()?) } else { base }
        };
        self.depth -= 1;
        self.placed(expr, start)
    }

    fn atom(&mut self) -> syn::Result<Expr> {
        let Some(token) = self.peek() else {
            let place = self.tokens.last().map_or(self.around, |last| last.span().into());
            return Err(place.error("an expression is missing here"));
        };
        self.next += 1;
        match token {
            TokenTree::Literal(literal) => number(literal),
            TokenTree::Ident(ident) => self.named(ident),
            TokenTree::Group(group) if group.delimiter() == Delimiter::Parenthesis => {
                self.nested(&level(group.stream()), group)
            }
            TokenTree::Group(group) => Err(Place::from(group.span()).error("group with parentheses: `(…)`")),
            TokenTree::Punct(punct) => {
                Err(Place::from(punct.span()).error(format!("expected a number, a name or `(`, not `{punct}`")))
            }
        }
    }

    fn named(&mut self, first: &Ident) -> syn::Result<Expr> {
        let start = self.next - 1;
        if first == "self" {
            let [dot, TokenTree::Ident(member), ..] = &self.tokens[self.next..] else {
                return Err(self.since(start).error("write `self.method(…)` to call a method"));
            };
            if !is_punct(dot, '.') {
                return Err(self.since(start).error("write `self.method(…)` to call a method"));
            }
            self.next += 2;
            refuse_keyword(member)?;
            return match self.arguments()? {
                Some(arguments) => user_call(Callee::Method(member.clone()), arguments),
                None => self.scope.member(member),
            };
        }
        let mut path = vec![first.clone()];
        while let [a, b, TokenTree::Ident(segment), ..] = &self.tokens[self.next..]
            && is_punct(a, ':')
            && is_punct(b, ':')
        {
            path.push(segment.clone());
            self.next += 3;
        }
        let is_root = |segment: &&Ident| ["crate", "super", "Self"].iter().any(|root| *segment == root);
        path[..path.len() - 1].iter().skip_while(is_root).chain(path.last()).try_for_each(refuse_keyword)?;
        match (self.arguments()?, path.len()) {
            (None, 1) => self.scope.name(first),
            (Some(arguments), 1) => self.scope.call(first, arguments),
            (Some(arguments), _) => user_call(Callee::Function(path), arguments),
            (None, _) => {
                Err(self.since(start).error("a path can only name a function; put a constant in a field, or use `pi`"))
            }
        }
    }

    fn arguments(&mut self) -> syn::Result<Option<Vec<Expr>>> {
        match self.peek() {
            Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Parenthesis => {
                self.next += 1;
                let list = items(group.stream())?;
                list.iter().map(|tokens| self.nested(tokens, group)).collect::<syn::Result<_>>().map(Some)
            }
            _ => Ok(None),
        }
    }
}

fn refuse_keyword(name: &Ident) -> syn::Result<()> {
    let parsed = syn::parse2::<Ident>(TokenTree::from(name.clone()).into());
    parsed.map(drop).map_err(|_| {
        Place::from(name.span())
            .error(format!("`{name}` is a Rust keyword; put such logic in a function, and call that"))
    })
}

fn number(literal: &Literal) -> syn::Result<Expr> {
    let place = Place::from(literal.span());
    let parsed = syn::parse2::<syn::Lit>(TokenTree::from(literal.clone()).into());
    let (digits, suffix) = match &parsed {
        Ok(syn::Lit::Int(int)) => (int.base10_digits(), int.suffix()),
        Ok(syn::Lit::Float(float)) => (float.base10_digits(), float.suffix()),
        _ => return Err(place.error("expected a number; write the mathematics without quotes")),
    };
    let value: f64 = digits.parse().map_err(|_| place.error("this is not a decimal number"))?;
    match suffix {
        "" | "f64" => Ok(Expr::number(value)),
        "i" => Ok(Expr::number(Complex64::new(0.0, value))),
        _ => Err(place.error(format!("missing `*`: write `{digits}*{suffix}`"))),
    }
}
