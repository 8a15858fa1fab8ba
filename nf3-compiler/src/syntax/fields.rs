//! The struct's fields, and what their attributes and types let an equation do with them.

use crate::algebra::Numeric;
use crate::limits;
use proc_macro2::Ident;
use syn::spanned::Spanned;
use syn::{Error, GenericArgument, ItemStruct, PathArguments, Type};

pub struct Field {
    pub name: Ident,
    pub ty: Type,
    pub role: Role,
    /// Whether gradients are taken by it.
    pub is_parameter: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Number(Numeric),
    Frequency(usize),
    Operator(usize),
    Matrix,
    Function,
    Other,
}

pub fn read(item: &ItemStruct) -> syn::Result<Vec<Field>> {
    let (mut frequencies, mut operators, mut fields) = (0, 0, Vec::new());
    for field in &item.fields {
        let Some(name) = field.ident.clone() else {
            return Err(Error::new_spanned(
                field,
                "an equation refers to fields by name; use `struct Name { a: f64 }`",
            ));
        };
        let typed = classify(&field.ty);
        let (varied, marks): (Vec<_>, Vec<_>) = field
            .attrs
            .iter()
            .filter(|attribute| Field::is_mark(attribute))
            .partition(|mark| mark.path().is_ident("parameter"));
        let wrong_type = |message: &str| Err(Error::new_spanned(&field.ty, message));
        let role = match marks[..] {
            [] => typed,
            [_, second, ..] => {
                return Err(Error::new_spanned(second, "a field takes one of `#[frequency]` and `#[operator]`, once"));
            }
            [mark] if !matches!(mark.meta, syn::Meta::Path(_)) => {
                return Err(Error::new_spanned(mark, "this attribute takes no arguments"));
            }
            [mark] if mark.path().is_ident("frequency") => {
                if !matches!(typed, Role::Number(Numeric::Real | Numeric::Either)) {
                    return wrong_type("a `#[frequency]` is a real number; make this field `f64`");
                }
                if frequencies == limits::BASE_FREQUENCIES {
                    let message = format!(
                        "more than {frequencies} base frequencies; write commensurate ones as multiples of one field"
                    );
                    return Err(Error::new(mark.span(), message));
                }
                frequencies += 1;
                Role::Frequency(frequencies - 1)
            }
            [_] => {
                if !matches!(element(&field.ty).map_or(typed, classify), Role::Matrix | Role::Number(Numeric::Either)) {
                    return wrong_type(
                        "an `#[operator]` is a matrix; make this field a `DMatrix` or a `CsrMatrix`, of `f64` or `Complex64`",
                    );
                }
                operators += 1;
                Role::Operator(operators - 1)
            }
        };
        if let Some(mark) = varied.iter().find(|mark| !matches!(mark.meta, syn::Meta::Path(_))) {
            return Err(Error::new_spanned(mark, "this attribute takes no arguments"));
        }
        if !varied.is_empty() && !matches!(role, Role::Frequency(_) | Role::Number(Numeric::Real | Numeric::Either)) {
            return wrong_type(
                "a `#[parameter]` is a real number or a sampled pulse; make this field `f64` or `Pulse`",
            );
        }
        fields.push(Field { name, ty: field.ty.clone(), role, is_parameter: !varied.is_empty() });
    }
    Ok(fields)
}

impl Field {
    /// Whether the type is a bare `f64`, whose value a saved file can list whatever it is for.
    pub fn is_plain_float(&self) -> bool {
        matches!(&self.ty, Type::Path(path) if path.path.is_ident("f64"))
    }

    /// Whether the field is a list of jump operators.
    pub fn is_list(&self) -> bool {
        matches!(self.role, Role::Operator(_)) && element(&self.ty).is_some()
    }

    /// Whether an attribute is one of ours, which the emitted struct must not carry.
    pub fn is_mark(attribute: &syn::Attribute) -> bool {
        ["frequency", "operator", "parameter"].iter().any(|mark| attribute.path().is_ident(mark))
    }
}

/// The type of the items of a `Vec`, an array or a slice.
fn element(ty: &Type) -> Option<&Type> {
    match ty {
        Type::Reference(inner) => element(&inner.elem),
        Type::Paren(inner) => element(&inner.elem),
        Type::Group(inner) => element(&inner.elem),
        Type::Array(array) => Some(&array.elem),
        Type::Slice(slice) => Some(&slice.elem),
        Type::Path(path) => {
            match path.path.segments.last().filter(|last| last.ident == "Vec").map(|last| &last.arguments)? {
                PathArguments::AngleBracketed(list) => match list.args.first()? {
                    GenericArgument::Type(inner) => Some(inner),
                    _ => None,
                },
                _ => None,
            }
        }
        _ => None,
    }
}

fn classify(ty: &Type) -> Role {
    let segment = match ty {
        Type::Reference(inner) => return classify(&inner.elem),
        Type::Paren(inner) => return classify(&inner.elem),
        Type::Group(inner) => return classify(&inner.elem),
        Type::BareFn(_) | Type::TraitObject(_) => return Role::Function,
        Type::Path(path) => path.path.segments.last(),
        _ => None,
    };
    let Some(segment) = segment else { return Role::Other };
    match segment.ident.to_string().as_str() {
        "f64" | "f32" | "i8" | "i16" | "i32" | "i64" | "isize" | "u8" | "u16" | "u32" | "u64" | "usize" => {
            Role::Number(Numeric::Real)
        }
        "Complex64" | "Complex" => Role::Number(Numeric::Complex),
        "String" | "str" | "bool" | "char" | "Vec" | "Option" | "PathBuf" | "HashMap" | "PhantomData" => Role::Other,
        "Box" | "Rc" | "Arc" => match &segment.arguments {
            PathArguments::AngleBracketed(list) => match list.args.first() {
                Some(GenericArgument::Type(inner)) => classify(inner),
                _ => Role::Other,
            },
            _ => Role::Other,
        },
        name if name.contains("Matrix") || name.contains("Vector") => Role::Matrix,
        _ => Role::Number(Numeric::Either),
    }
}
