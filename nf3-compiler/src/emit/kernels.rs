//! The polynomials of the collapsed step, written out for one equation's spatial factors. A real
//! factor costs one multiply-add where a complex one costs three.

use crate::analysis::Analysis;
use crate::limits;
use crate::syntax::Order;
use proc_macro2::TokenStream;
use quote::quote;

/// `addend + Σ_{j ≥ lowest} f_j (w + …)`, taking weights in order from `next`.
fn nested(real: &[bool], lowest: usize, degree: usize, addend: TokenStream, next: &mut usize) -> TokenStream {
    if degree == 0 {
        return addend;
    }
    let terms = (lowest..real.len()).map(|j| {
        let (weight, is_real) = (*next, real[j]);
        *next += 1;
        let inner = nested(real, j, degree - 1, quote!(__nf3::Lanes::splat(__simd, __w[#weight])), next);
        quote!(let __sum = __nf3::Lanes::factor_plus(#inner, #is_real, __f[#j], __sum);)
    });
    let terms: Vec<TokenStream> = terms.collect();
    quote!({ let __sum = #addend; #(#terms)* __sum })
}

/// `None` where the runtime's loops serve instead.
pub fn kernels(analysis: &Analysis) -> Option<TokenStream> {
    let factors = &analysis.form.couplings[..analysis.form.driven];
    if !analysis.collapses || factors.len() > limits::UNROLLED_FACTORS {
        return None;
    }
    let (real, count): (Vec<bool>, _) =
        (factors.iter().map(|coupling| !coupling.factor.uses().complex).collect(), factors.len());
    let methods = [quote!(linear), quote!(quadratic), quote!(cubic)].into_iter().zip(1..).map(|(name, degree)| {
        // A wave's step needs no more than the linear one.
        let (degree, mut length) = (if analysis.source.order() == Order::Second { 1 } else { degree }, 0);
        let body = nested(&real, 0, degree, quote!(__nf3::Lanes::real(__simd, 0.0)), &mut length);
        let inline = quote!(#[cfg_attr(not(debug_assertions), inline(always))]);
        let mut body = quote!({
            let (__w, __f) = (&__w[..#length], &__f[..#count]);
            #body
        });
        if length > limits::INLINED_TERMS {
            body = quote!(__nf3::out_of_line(__simd, #inline move || #body));
        }
        quote! {
            #inline
            fn #name<__S: __nf3::Simd>(&self, __simd: __S, __w: &[__nf3::C64], __f: &[__nf3::Tile]) -> __nf3::Lanes<__S> {
                #body
            }
        }
    });
    let order = quote::format_ident!("{}", format!("{:?}", analysis.source.order()));
    Some(quote!({
        struct __Unrolled;
        impl __nf3::Polynomials for __Unrolled {
            const ORDER: ::core::option::Option<__nf3::Order> = ::core::option::Option::Some(__nf3::Order::#order);

            #[inline(always)]
            fn real(&self) -> &[bool] {
                &[#(#real),*]
            }
            #(#methods)*
        }
        &__Unrolled
    }))
}
