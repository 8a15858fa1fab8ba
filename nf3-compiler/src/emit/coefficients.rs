//! The adaptive solver's kernel, written out for one equation's factors and harmonics.

use crate::analysis::Analysis;
use crate::analysis::kernel::shape;
use proc_macro2::TokenStream;
use quote::{format_ident, quote};

/// An `Option` of the kernel. Unoptimised, it would be far slower than the runtime's loops, which
/// users can optimise on their own; so a debug build does without.
pub fn kernel(analysis: &Analysis) -> TokenStream {
    let (mut couplings, mut loads, mut sums, mut first) = (Vec::new(), Vec::new(), Vec::new(), 0usize);
    for (index, (multiplier, count)) in shape(analysis).into_iter().enumerate() {
        let (multiplier, factor) = (format_ident!("{multiplier:?}"), format_ident!("__factor{index}"));
        let slots = first..first + count;
        let names: Vec<_> = slots.clone().map(|slot| format_ident!("__arrival{slot}")).collect();
        let (leading, others) = (&names[0], &names[1..]);
        couplings.push(quote!(__nf3::Slots { factor: __nf3::Spatial::#multiplier, first: #first, arrivals: #count }));
        loads.push(quote! {
            let #factor = __batch.factors[#index].map(|__factor| &__factor[..__out.len()]);
            #(let #names = __batch.arrivals[#slots].load(__simd, __index, __out.len());)*
        });
        sums.push(quote! {
            if let ::core::option::Option::Some(__factor) = #factor {
                let __parts = #leading.start(__tile);
                #(let __parts = #others.add(__tile, __parts);)*
                __sum = __nf3::Spatial::#multiplier.times(__factor, __tile, __parts, __sum);
            }
        });
        first += count;
    }
    if couplings.is_empty() {
        return quote!(::core::option::Option::None);
    }
    quote!({
        struct __Fused;
        impl __nf3::Coefficients for __Fused {
            const SLOTS: &'static [__nf3::Slots] = &[#(#couplings),*];

            #[inline(always)]
            fn row<__S: __nf3::Simd>(
                &self,
                __simd: __S,
                __batch: &__nf3::Batch<'_>,
                __index: ::core::primitive::usize,
                __out: &mut [__nf3::Tile],
            ) {
                #(#loads)*
                for __tile in 0..__out.len() {
                    let mut __sum = __nf3::Lanes::real(__simd, 0.0);
                    #(#sums)*
                    __out[__tile] = __sum.tile;
                }
            }
        }
        if ::core::cfg!(debug_assertions) { ::core::option::Option::None } else { ::core::option::Option::Some(&__Fused) }
    })
}
