//! Each bad equation is one error, at the right token, with the fix.

#[test]
fn bad_equations_do_not_compile() {
    trybuild::TestCases::new().compile_fail("tests/compile_errors/*.rs");
}
