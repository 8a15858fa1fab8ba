//! Fields under `#[cfg]` and `#[cfg_attr]`. An attribute macro sees them before the compiler has
//! decided them, so the struct is handed back once for each answer.

use super::Field;
use proc_macro2::TokenStream;

use syn::punctuated::Punctuated;
use syn::{Attribute, Fields, ItemStruct, Meta, Token, parse_quote};

/// The first condition that decides whether a field exists or has one of our marks, and the struct
/// as it is if that holds, and if it does not.
pub fn first_condition(item: &ItemStruct) -> Option<(TokenStream, [ItemStruct; 2])> {
    let (condition, _) = item.fields.iter().flat_map(|field| &field.attrs).find_map(conditional)?;
    let decided = [true, false].map(|holds| decide(item, &condition.to_string(), holds));
    Some((condition, decided))
}

/// The condition of a `cfg`, or that of a `cfg_attr` with the attributes that it would add.
fn conditional(attribute: &Attribute) -> Option<(TokenStream, Option<Vec<Attribute>>)> {
    let list = attribute.meta.require_list().ok()?;
    if list.path.is_ident("cfg") {
        return Some((list.tokens.clone(), None));
    }
    let mut tokens = list.path.is_ident("cfg_attr").then(|| list.tokens.clone().into_iter())?;
    let condition = tokens.by_ref().take_while(|token| !super::is_punct(token, ',')).collect();
    let added = syn::parse::Parser::parse2(Punctuated::<Meta, Token![,]>::parse_terminated, tokens.collect()).ok()?;
    let added: Vec<Attribute> = added.iter().map(|meta| parse_quote!(#[#meta])).collect();
    added.iter().any(|inner| Field::is_mark(inner) || conditional(inner).is_some()).then_some((condition, Some(added)))
}

fn decide(item: &ItemStruct, condition: &str, holds: bool) -> ItemStruct {
    let settle = |field: &syn::Field| {
        let mut attrs = Vec::new();
        for attribute in &field.attrs {
            match conditional(attribute).filter(|(own, _)| own.to_string() == condition) {
                None => attrs.push(attribute.clone()),
                Some((_, None)) if !holds => return None,
                Some((_, added)) => attrs.extend(added.into_iter().flatten().filter(|_| holds)),
            }
        }
        Some(syn::Field { attrs, ..field.clone() })
    };
    let mut item = item.clone();
    match &mut item.fields {
        Fields::Named(fields) => fields.named = fields.named.iter().filter_map(settle).collect(),
        Fields::Unnamed(fields) => fields.unnamed = fields.unnamed.iter().filter_map(settle).collect(),
        Fields::Unit => {}
    }
    item
}
